"""LTE's shared channel: from grants to a recording, and back."""

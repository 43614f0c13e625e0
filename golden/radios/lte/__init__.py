"""LTE's downlink in floating point."""

"""LTE's downlink in integers."""

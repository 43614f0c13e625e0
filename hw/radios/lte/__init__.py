"""LTE's downlink in RTL."""

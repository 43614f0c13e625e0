"""5G NR's shared channels in floating point."""

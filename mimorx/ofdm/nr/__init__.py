"""The format of a slot of 5G NR's shared channels."""

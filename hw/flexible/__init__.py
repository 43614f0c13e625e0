"""The cores that take each frame's format from a control word."""

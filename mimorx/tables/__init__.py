"""What the standards define, shared by the three implementations."""

"""What is particular to each radio, in integers."""

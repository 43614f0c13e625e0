"""5G NR's shared channels: from grants to a recording, and back."""

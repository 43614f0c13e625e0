"""The AXI4-Stream and AXI4-Lite shell round any block."""

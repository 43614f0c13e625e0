"""Error-rate sweeps: counting errors on common frames, and what follows from the counts."""

"""From the vectors of LTE's grants to transport blocks."""

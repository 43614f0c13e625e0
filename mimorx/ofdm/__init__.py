"""The layouts of bursts, packets and grants, and the constants that their front ends share."""

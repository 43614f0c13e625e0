"""LTE's front end in RTL. `mimorx.ofdm.lte.front_end` has its steps."""

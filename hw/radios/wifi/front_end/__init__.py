"""From samples to the vectors of standard packets: see `mimorx.ofdm.packets.front_end`."""

"""OFDM bursts: making them, finding them in samples, and estimating their channel."""

"""Send frames through a channel of your own, and decode them in float and in fixed point."""

import numpy as np

from mimorx import fixedpoint, golden, load_design
from mimorx.golden.link.transmitter import vector_bits
from mimorx.golden.qam import modulate

design = load_design("lte-2x2")
generator = np.random.default_rng(0)


def gaussian(*shape: int) -> np.ndarray:
    return (generator.normal(size=shape) + 1j * generator.normal(size=shape)) / np.sqrt(2)


sent = golden.make_frames(design, ebn0_db=12, frames=64)
symbols = modulate(vector_bits(design, sent.bits), design.link.bits_per_symbol)

# Rayleigh fading with a correlation of 0.7 between the two receive antennas.
h = np.linalg.cholesky([[1, 0.7], [0.7, 1]]) @ gaussian(*sent.h.shape)
n0 = design.n0(ebn0_db=12)
y = (h @ symbols[..., None])[..., 0] + np.sqrt(n0) * gaussian(*sent.y.shape)

for name, model in {"float": golden, "fixed": fixedpoint}.items():
    received = model.Receiver(design).receive(h, y, n0, sent.mask)
    right = (received.bits == sent.bits).all(axis=1).sum()
    print(f"{name}: {right} of 64 frames right, in {received.passes.mean():.2f} passes on average")

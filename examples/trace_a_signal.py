"""Look inside the bit-true model: one signal's values, and how often each signal saturates."""

import numpy as np

from mimorx import fixedpoint, golden, load_design

design = load_design("tiny")
sent = golden.make_frames(design, ebn0_db=6, frames=16)
probe = fixedpoint.Probe(design, trace=["error"])
fixedpoint.Receiver(design, probe).receive(sent.h, sent.y, sent.n0, sent.mask)

error = probe.trace("error")  # an fxpmath array
print(f"error: {error.size} values as {error.dtype}, rms {np.std(error.get_val()):.2f}")
for name, format in design.formats.items():
    share = probe.saturations[name] / probe.magnitudes[name].sum()
    print(f"{name:<13}{format!s:<10} saturates {share:.2%}")

"""LTE's turbo code alone: encode a payload, add noise, and decode it with the bit-true model."""

import numpy as np

from mimorx import load_design
from mimorx.blocks import decode, encode

design = load_design(settings={"code.block": 512, "code.coded_bits": 1200, "code.crc": "24a"})
generator = np.random.default_rng(0)
payload = generator.integers(2, size=(1, 512 - 24))
codeword = encode(design, payload, add_crc=True)

variance = 0.6
y = 1 - 2.0 * codeword + generator.normal(0, np.sqrt(variance), codeword.shape)
bits, ok = decode(design, 2 * y / variance, model="fixed")

print(f"{np.count_nonzero((y < 0) != codeword)} of {codeword.size} coded bits arrived wrong")
print(f"CRC holds: {ok[0]}; payload recovered: {np.array_equal(bits[:, :-24], payload)}")

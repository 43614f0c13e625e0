"""The released import path of `mimorx.golden.link.transmitter.vector_bits`."""

from mimorx.golden.link.transmitter import vector_bits as vector_bits

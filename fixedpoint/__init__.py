"""The bit-true integer model: the specification of the RTL."""

from mimorx.fixedpoint.probe import Probe
from mimorx.fixedpoint.receiver import Receiver

__all__ = ["Probe", "Receiver"]

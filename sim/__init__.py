"""Running the RTL: against the bit-true model, or on data of your own."""

from mimorx.sim.model import Receiver
from mimorx.sim.model import decode as decode
from mimorx.sim.model import detect as detect
from mimorx.sim.simulate import Simulation, simulate

__all__ = ["Receiver", "Simulation", "simulate"]

"""For each block: its stimulus from noisy frames, and what the bit-true model says it must give."""

from mimorx.sim.benches.bench import Bench
from mimorx.sim.benches.detector import DemapperBench, DetectorBench, KBestBench
from mimorx.sim.benches.qrd import QrdBench
from mimorx.sim.benches.receiver import ReceiverBench
from mimorx.sim.benches.turbo import TurboBench

BENCHES: dict[str, type[Bench]] = {
    "qrd": QrdBench,
    "kbest": KBestBench,
    "demapper": DemapperBench,
    "detector": DetectorBench,
    "turbo": TurboBench,
    "receiver": ReceiverBench,
}

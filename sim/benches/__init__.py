"""For each block: its stimulus from noisy frames, and what the bit-true model says it must give."""

from mimorx.design import Design
from mimorx.fixedpoint.receiver import Inputs
from mimorx.sim.benches.bench import Bench
from mimorx.sim.benches.detector import DemapperBench, DetectorBench, KBestBench
from mimorx.sim.benches.qrd import QrdBench
from mimorx.sim.benches.receiver import ReceiverBench
from mimorx.sim.benches.turbo import TurboBench, first_pass_llrs

_BENCHES = {
    "qrd": QrdBench,
    "kbest": KBestBench,
    "demapper": DemapperBench,
    "detector": DetectorBench,
    "receiver": ReceiverBench,
}


def fixed_bench(design: Design, block: str, codes: Inputs, seed: int = 0) -> Bench:
    if block == "turbo":
        return TurboBench(design, first_pass_llrs(design, codes))
    return _BENCHES[block](design, codes, seed)

"""How far the float turbo decoder lies from AFF3CT's published K = 6144 curve, in dB.

    python benchmarks/aff3ct_curve.py [--errors 500] [--frames 130000] [--jobs J]

The curve is read from the folder that MIMORX_OUTSIDE names. The settings are AFF3CT's: BPSK on
AWGN, all 18444 bits sent, scaled max-log 0.75, six iterations, no windows, no CRC.
"""

import argparse
import csv
import itertools
import math
import os
import sys
from pathlib import Path

from mimorx import load_design
from mimorx.study import error_rates

CURVE = "curves/aff3ct/turbo_n18432_k6144_bcjr_i6_p32_lte.csv"
EBN0_DB = (0.4, 0.5, 0.6, 0.7)
TOLERANCE_DB = 0.03
SETTINGS = {
    "link.tx": 1,
    # Gray QPSK is two BPSK channels, and its whole tree gives their exact LLRs much faster.
    "link.modulation": "qpsk",
    "detector.k": 2,
    "detector.scale": 1,
    "detector.clip": math.inf,
    "channel.kind": "awgn",
    "code.block": 6144,
    "code.coded_bits": 18444,
    "code.crc": "none",
    "code.algorithm": "scaled-max-log",
    "code.scale": 0.75,
    "code.window": 0,
    "schedule.inner": [6],
}


def published_curve(outside: Path) -> list[tuple[float, float]]:
    """Pairs of Eb/N0 and FER."""
    with (outside / CURVE).open() as file:
        return [(float(row["ebn0_db"]), float(row["fer"])) for row in csv.DictReader(file)]


def gap_db(curve: list[tuple[float, float]], ebn0_db: float, fer: float) -> float:
    """`ebn0_db` less the Eb/N0 at which the curve has this FER: positive where ours is worse."""
    for (x0, fer0), (x1, fer1) in itertools.pairwise(curve):
        if fer0 >= fer >= fer1:
            return ebn0_db - x0 - (x1 - x0) * math.log(fer0 / fer) / math.log(fer0 / fer1)
    return math.inf if fer > curve[0][1] else -math.inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--errors", type=int, default=500, help="frame errors that end a point")
    parser.add_argument("--frames", type=int, default=130_000, help="most frames at a point")
    parser.add_argument("--jobs", type=int, help="cores to use")
    options = vars(parser.parse_args())
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "outside"
    outside = Path(os.environ.get("MIMORX_OUTSIDE") or beside_checkout)
    if not (outside / CURVE).is_file():
        parser.error(f"no {CURVE} in {outside}; set MIMORX_OUTSIDE")
    curve = published_curve(outside)
    design = load_design(settings=SETTINGS)
    print("Eb/N0   frames  errors      FER   AFF3CT  gap in dB (95% interval of our count)")
    gaps = []
    for ebn0_db in EBN0_DB:
        [p] = error_rates(design, ebn0_db, models="float", **options).points
        gap, low, high = (gap_db(curve, ebn0_db, fer) for fer in (p.fer, p.fer_low, p.fer_high))
        gaps.append(gap)
        rates = f"{p.fer:8.2e} {dict(curve)[ebn0_db]:8.2e}"
        print(
            f"{ebn0_db:5} {p.frames:8} {p.frame_errors:7} {rates}  {gap:+.3f} "
            f"({low:+.3f} to {high:+.3f})",
            flush=True,
        )
    return int(max(map(abs, gaps)) > TOLERANCE_DB)


if __name__ == "__main__":
    sys.exit(main())

"""The long checks of the RTL. Each prints its figure, and any failure ends with exit code 1.

python -m soak [designs | frames | coverage | faults] ...
"""

import argparse
import sys

from soak import coverage, faults, traffic

CHECKS = {
    "designs": traffic.random_designs,
    "frames": traffic.default_frames,
    "coverage": coverage.measure,
    "faults": faults.inject,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", metavar="CHECK", help=", ".join(CHECKS))
    chosen = parser.parse_args().checks or list(CHECKS)
    if unknown := set(chosen) - set(CHECKS):
        parser.error(f"no check {', '.join(unknown)}: use {', '.join(CHECKS)}")
    results = [CHECKS[name]() for name in chosen]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())

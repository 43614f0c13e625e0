"""Checks the cost model against Yosys, and fits its weights again after a change to hw/.

python -m mimorx.study.wordlength.calibrate [PRESET ...]
"""

import sys
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy.optimize import nnls

from mimorx.design import load_design
from mimorx.study.wordlength.area import GATES, Parts, count_parts, estimate_area, synthesised_area
from mimorx.study.wordlength.space import widened


def main(presets: Sequence[str]) -> None:
    counts, logic = [], []
    for preset in presets:
        default = load_design(preset)
        for block in ("qrd", "detector", "turbo"):
            for words, design in (("default", default), ("wide", widened(default, ()))):
                real, model = synthesised_area(design, block), estimate_area(design, block)
                case = f"{preset} {block}, {words}"
                print(f"{case:32} Yosys {real:7.1f} kGE, model {model / real - 1:+.1%}", flush=True)
                *gates, memory = astuple(count_parts(design, block))
                counts.append(np.array(gates) / real)
                logic.append((1000 * real - memory * GATES.memory) / real)
    weights, _ = nnls(np.array(counts), np.array(logic))
    print("Best fit:", Parts(*weights.round(1).tolist(), memory=GATES.memory))  # type: ignore[misc]


if __name__ == "__main__":
    main(sys.argv[1:] or ["tiny", "lte-2x2"])

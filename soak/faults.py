"""Planting one fault at a time in the emitted Verilog, to see whether the benches notice."""

import random
import re
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

from mimorx import CheckFailed, hw
from mimorx.boards.tools import run_yosys
from mimorx.sim import simulate
from mimorx.sim.runners import Runner
from soak.subjects import SUBJECTS, agrees, benches

FAULTS_A_SUBJECT = 16
_SWAPS = {"+": "-", "-": "+", "&": "|", "|": "&", "^": "|", "==": "!=", "<": ">", ">": "<"}
_OPERATION = re.compile(r"^  assign (\S+) += \S+ +(==|[-+&|^<>]) [^?\n]*;$", re.MULTILINE)
#: Faults that are no hole, for reasons that the proof of one module's logic cannot see.
_EXPLAINED = {
    # Counting up from 4 in three bits reaches 0 as soon as counting down.
    ("fixed", "qrd", "_000_ = \\wait  - 1'h1;"),
    # These sums only tell overflow, and the 1/√x table has no end value with a bit to round.
    ("flexible", "qrd_scale_inverse_root", "_06_ = _04_[13:1] + _05_[0];"),
    ("flexible", "qrd_column1_inverse_root", "_08_ = _06_[14:2] + _07_[1];"),
    # It takes a frame of the wrong length; the framer's proof fails.
    ("flexible", "intake_framer", "_12_ = dropping & i__valid;"),
}


def _places(verilog: str) -> list[re.Match[str]]:
    """Operations at random, from each module in turn, so that control gets its share."""
    draw, by_module = random.Random(0), []
    for module in re.finditer(r"^module .*?^endmodule", verilog, re.MULTILINE | re.DOTALL):
        found = list(_OPERATION.finditer(verilog, *module.span()))
        by_module.append(draw.sample(found, len(found)))
    draw.shuffle(by_module)
    rounds = range(FAULTS_A_SUBJECT)
    return [own[n] for n in rounds for own in by_module if n < len(own)][:FAULTS_A_SUBJECT]


def _is_caught(subject: str, verilog: str) -> bool:
    design = SUBJECTS[subject]
    with mock.patch.object(hw, "verilog_text", return_value=verilog):
        try:
            # Icarus builds at once, and most faults show in the first frame.
            if simulate(design, simulator="icarus", frames=1, ebn0_db=0, stall=0.3).mismatches:
                return True
            runner = Runner(design.core, "receiver", "compiled")
            return not all(agrees(runner, bench) for bench in benches(design))
        except CheckFailed:
            return True


def changes_nothing(sound: str, place: re.Match[str]) -> bool:
    """Whether Yosys proves that the fault leaves its module's registers and outputs as they are."""
    start = sound.rindex("\nmodule ", 0, place.start())
    end = sound.index("endmodule", start) + len("endmodule")
    name = sound[start:].split("(", 1)[0].split()[1]
    faulty = sound[start : place.start(2)] + _SWAPS[place[2]] + sound[place.end(2) : end]
    files = {
        "parts.v": sound[:start] + sound[end:],
        "sound.v": sound[start:end].replace(name, "sound", 1),
        "faulty.v": faulty.replace(name, "faulty", 1),
    }
    script = [
        "read_verilog -lib parts.v",
        "read_verilog sound.v faulty.v",
        "proc",
        "memory_collect",
    ]
    script += ["rename -hide w:_*_", "opt_clean -purge", "equiv_make sound faulty both"]
    script += ["equiv_simple", "tee -q -o status.txt equiv_status"]
    return "successfully proven" in (run_yosys(script, files) / "status.txt").read_text()


def inject() -> bool:
    missed = harmless = 0
    for subject, design in SUBJECTS.items():
        sound = hw.verilog_text(design)
        places = _places(sound)
        faulty = [sound[: p.start(2)] + _SWAPS[p[2]] + sound[p.end(2) :] for p in places]
        with ProcessPoolExecutor() as pool:
            control, *caught = pool.map(_is_caught, [subject] * (1 + len(faulty)), [sound, *faulty])
        if control:
            raise CheckFailed(f"the {subject} receiver fails with no fault planted")
        for place in (place for place, hit in zip(places, caught, strict=True) if not hit):
            module = re.findall(r"^module (\w+)", sound[: place.start()], re.MULTILINE)[-1]
            module, line = module.removeprefix("mimorx_receiver_"), place[0].split("assign ")[1]
            if (subject, module, line) in _EXPLAINED or changes_nothing(sound, place):
                harmless += 1
                continue
            missed += 1
            print(f"Missed in the {subject} {module}: {_SWAPS[place[2]]} in {line}", flush=True)
    total = FAULTS_A_SUBJECT * len(SUBJECTS)
    caught_faults = total - missed - harmless
    print(f"Faults: the benches catch {caught_faults} of {total}; {harmless} are no hole")
    return not missed

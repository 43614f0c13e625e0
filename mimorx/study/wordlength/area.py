"""A cost model that counts the parts of hw/ from the design, in microseconds rather than minutes.

Area is in thousands of gate equivalents (kGE), as `mimorx synth --target asic` gives it, plus one
gate for each bit of a memory macro. Unlike a count of LUTs and DSP blocks it sees every bit of a
multiplier.
"""

import math
from dataclasses import astuple, dataclass

from mimorx.design import Design
from mimorx.errors import InputError

_REGISTER_FILE_WORDS = 64  # synthesis builds smaller memories from flip-flops


@dataclass
class Parts:
    """Counts of one-bit parts."""

    registers: float = 0
    selectors: float = 0  # two-way
    adders: float = 0  # comparators too
    products: float = 0  # cells of a multiplier's array
    memory: float = 0

    def hold(self, bits: float) -> None:
        """Registers with an enable."""
        self.registers += bits
        self.selectors += bits

    def stage(self, bits: float) -> None:
        """An adder and its pipeline register."""
        self.adders += bits
        self.registers += bits

    def ram(self, width: int, depth: int) -> None:
        if depth > _REGISTER_FILE_WORDS:
            self.memory += width * depth
        else:
            self.hold(width * depth)
            self.selectors += width * depth


#: Gate equivalents of each part, fitted to Yosys's results by calibrate.py.
GATES = Parts(registers=4.5, selectors=1.2, adders=4.6, products=7.4, memory=1)


def estimate_area(design: Design, block: str = "receiver") -> float:
    """The area in kGE of the receiver, or of its `qrd`, `detector` or `turbo` block."""
    counts = astuple(count_parts(design, block))
    return sum(n * gates for n, gates in zip(counts, astuple(GATES), strict=True)) / 1000


def synthesised_area(design: Design, block: str = "receiver") -> float:
    """The same measure from Yosys."""
    from mimorx.boards.asic import AsicArea
    from mimorx.boards.synthesis import synthesise

    area = synthesise(design, block, "asic")
    assert isinstance(area, AsicArea)
    return area.kge + area.memory_bits * GATES.memory / 1000


def count_parts(design: Design, block: str) -> Parts:
    counters = {"qrd": [_qr], "detector": [_detector], "turbo": [_turbo]}
    counters["receiver"] = [_qr, _detector, _turbo, _loop]
    if block not in counters:
        raise InputError(f"the cost model has no block {block!r}: use {', '.join(counters)}")
    if (design.detector.kind, design.code.kind) != ("kbest", "turbo"):
        raise InputError("the cost model covers only the kbest detector with the turbo code")
    parts = Parts()
    for counter in counters[block]:
        counter(parts, design)
    return parts


def _ceil(a: int, b: int) -> int:
    return -(-a // b)


def _power_of_two(n: int) -> int:
    return 1 << (n - 1).bit_length()


def _context_bits(design: Design) -> int:
    f, streams = design.formats, design.link.streams
    return streams**2 * f.r.width + 2 * streams * f.z.width + streams * (streams - 1).bit_length()


def _qr(p: Parts, design: Design) -> None:
    f, streams, rx = design.formats, design.link.streams, design.link.rx
    interval = design.hardware.cycles_per_matrix
    h, y, gram, factor, inverse = (
        f[name].width for name in ("h", "y", "gram", "factor", "inverse_root")
    )

    def dots(count: int, terms: int, a: int, b: int, result: int) -> None:
        multipliers = _ceil(terms, interval)
        units = _ceil(count, interval // _ceil(terms, multipliers))
        p.products += units * multipliers * a * b
        p.registers += units * multipliers * 2 * (a + b)
        p.selectors += count * terms * (a + b) / 2
        p.stage(units * multipliers * (a + b + 3))
        p.hold(count * result)

    def inverse_root(radicand: int) -> None:
        p.registers += 2 * radicand + f.mantissa.width + f.root.width
        p.selectors += 3 * (f.mantissa.width + f.root.width) + radicand
        p.selectors += f.root.width * 2**f.mantissa.fwl / 4  # the table, as logic
        p.adders += inverse
        p.hold(inverse)

    p.hold(2 * rx * (streams * h + y))
    dots(streams**2, 2 * rx, h, h, gram)
    dots(2 * streams, 2 * rx, h, y, gram)
    copies = (16 + min(interval, 8)) / interval  # registers that carry a value past one column
    for left in range(streams, 0, -1):
        row, remaining = 2 * left + 1, left**2 + 2 * left
        finished = streams**2 + 2 * streams - remaining
        if left > 1:
            p.selectors += remaining * gram * left / 2 + finished * factor
        p.hold(remaining * gram * (1 + copies / 2) + (finished * factor + f.n0.width) * copies)
        inverse_root(gram)
        dots(row, 1, gram, inverse, factor)
        dots(remaining - row, 2, factor, factor, gram)
    inverse_root(f.n0.width)
    dots(1, 1, inverse, 6, f.gain.width)
    dots(streams**2, 1, factor, f.gain.width, f.r.width)
    dots(2 * streams, 1, factor, inverse, f.z.width)
    p.hold(2 * _context_bits(design))


def _detector(p: Parts, design: Design) -> None:
    f, link, k = design.formats, design.link, design.detector.k
    interval, labels, last = (
        design.hardware.cycles_per_vector,
        1 << link.axis_bits,
        2 * link.streams - 1,
    )
    r, error, distance, posterior = (f[n].width for n in ("r", "error", "distance", "posterior"))
    centre = max(f.z.iwl, f.r.iwl + link.axis_bits) + max(f.r.fwl, f.z.fwl) + 2
    for level in range(last + 1):
        parents, above = design.detector.parents(link, level), level // 2
        lanes = _ceil(parents * labels, interval)
        families = _ceil(parents, interval) if lanes > labels else 1
        lanes = families * min(labels, _power_of_two(lanes))
        path = (level + 1) * link.axis_bits
        is_pruned = parents * labels > k and level < last

        # What later levels need waits here: their rows of R and z, and every prior.
        rows = range(above, link.streams)
        waiting = sum((2 * row + 1) * r + 2 * f.z.width for row in rows)
        waiting += link.bits_per_vector * f.prior.width + path * posterior * is_pruned
        p.hold(waiting * (7 + is_pruned * (2 + min(interval, parents))) / interval)
        multiples = (2 * above + 1) * (r + link.axis_bits) * labels // 2
        p.hold(multiples + labels * distance + centre)
        p.adders += multiples / 2 + labels * distance
        p.registers += 2 * link.axis_bits * f.prior.width

        p.registers += families * (5 * distance + 6 * path)
        p.selectors += parents * (distance + path) + families * above * labels * r
        p.stage(families * (2 * above * (r + link.axis_bits) + centre))
        p.adders += lanes * 2 * centre
        p.products += lanes * error**2
        p.registers += lanes * 2 * error
        p.stage(lanes * 2 * distance)

        if is_pruned or level == last:
            p.stage((2 * path * families + 2 * lanes) * (distance + 1))
            p.selectors += (2 * path * families + 2 * lanes) * distance
            p.adders += path * distance
            p.hold(path * posterior)
        if is_pruned:
            # Merging the lanes, and then the running list, compares every pair that can matter.
            pairs = lanes * min(lanes, k) / 2 + min(lanes, k) * (k - min(lanes, k) / 2)
            p.adders += pairs * distance / 2
            p.selectors += pairs * (distance + path)
            p.registers += (lanes * math.log2(lanes) + k) * (distance + path)
        if level < last:
            p.hold(min(parents * labels, k) * (distance + path))
    gain = max(f.posterior.iwl, f.prior.iwl) + max(f.posterior.fwl, f.prior.fwl) + 3
    p.stage(_ceil(link.bits_per_vector, interval) * 4 * gain)
    p.hold(link.bits_per_vector * 3 * f.llr.width)


def _turbo(p: Parts, design: Design) -> None:
    f, code, slots = design.formats, design.code, design.hardware.frames_in_flight
    metric, llr, extrinsic = f.metric.width, f.llr.width, f.extrinsic.width
    gamma = max(f.llr.iwl, f.extrinsic.iwl) + f.metric.fwl + 1
    step = 8 * metric + 3 * gamma + extrinsic
    for _ in range(code.segments):
        # Two recursions of 12 sums and 8 max*; 16 branches, 16 more max* and 6 sums for the LLRs.
        p.adders += (2 * (12 + 2 * 8) + 16 + 2 * 16 + 6) * metric
        p.selectors += (2 * 8 + 16 + 32) * metric + (2 * 8 + 16) * 4 * f.metric.fwl
        p.registers += (24 + 16 + 16 + 2) * metric + step + 12 * gamma + 10 * extrinsic
        p.ram(step, 2 * _power_of_two(code.window_steps))
        p.ram(2 * 8 * metric, 2 * slots)
        if code.windows > 1:
            p.ram(8 * metric, 2 * slots * _power_of_two(code.windows))
        p.ram(extrinsic, slots * _power_of_two(code.segment))
        p.ram(1, slots * _power_of_two(code.segment))
    _llr_banks(p, design, llr)
    p.hold(8 * metric + 3 * 4 * slots * llr)  # the tail
    p.stage(500 + 60 * code.segments)  # sequencer, QPP and CRC


def _llr_banks(p: Parts, design: Design, width: int) -> None:
    """One LLR for each coded bit in flight, and the lanes that reach them."""
    code, bits = design.code, design.link.bits_per_vector
    depth = design.hardware.frames_in_flight * _power_of_two(code.segment)
    lanes = _power_of_two(_ceil(bits, design.hardware.cycles_per_vector))
    for _ in range(3 * code.segments):
        p.ram(width, depth)
        p.hold(lanes * (width + depth.bit_length()))
    p.hold(2 * bits * width)
    cell = (3 * code.segments * code.segment).bit_length() + 2
    p.memory += cell * code.coded_bits if code.coded_bits > 1024 * lanes else 0


def _loop(p: Parts, design: Design) -> None:
    f, bits = design.formats, design.link.bits_per_vector
    depth = design.hardware.frames_in_flight * _power_of_two(design.vectors)
    p.ram(_context_bits(design) + bits, depth)
    _llr_banks(p, design, f.prior.width)
    p.stage(bits * (f.prior.width + f.llr.width))

"""The RTL as a third model, for any data."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mimorx import fixedpoint, hw
from mimorx.design import Design
from mimorx.errors import CheckFailed, InputError, Notify
from mimorx.frames.packets import Packet
from mimorx.frames.reception import Reception
from mimorx.ofdm.conditioning import SETTLING_BLOCKS, Read
from mimorx.ofdm.front_end import dc_block
from mimorx.ofdm.packets.contents import Mpdu
from mimorx.ofdm.packets.scheme import SIGNAL, Scheme
from mimorx.ofdm.packets.signals import MOST_SENDERS, Header, HtSignal, Skip
from mimorx.sim import packets, simulators
from mimorx.sim.benches.bench import Bench
from mimorx.sim.benches.ofdm import FrontBench
from mimorx.sim.benches.receiver import Batch, ReceiverBench
from mimorx.sim.exchange import exchange
from mimorx.sim.runners import Runner
from mimorx.tables import wifi

_runner = functools.lru_cache(maxsize=8)(Runner)
_SLOWEST_PACE = 200  # cycles a sample


class Receiver:
    """The RTL receiver in simulation, on the fastest simulator unless one is named."""

    def __init__(self, design: Design, simulator: str | None = None) -> None:
        self.design = design
        self._runner = _runner(design.core, "receiver", simulators.choose(simulator))

    def receive(
        self,
        h: Any,
        y: Any,
        n0: Any,
        mask: Any = None,
        *,
        earlier: Any = None,
        keep_combined: bool = False,
    ) -> Reception:
        """As the models' `receive`. Raises `CheckFailed` if the bit-true model disagrees."""
        bench = receiver_bench(self.design, h, y, n0, mask, earlier, keep_combined)
        return _checked(self._runner, bench)


def receiver_bench(
    design: Design,
    h: Any,
    y: Any,
    n0: Any,
    mask: Any = None,
    earlier: Any = None,
    keep_combined: bool = False,
) -> Bench:
    model = fixedpoint.Receiver(design)
    codes = model.quantize(h, y, n0, mask)
    if (earlier is not None or keep_combined) and not design.hardware.retransmissions:
        cure = "set hardware.retransmissions = true"
        raise InputError(f"this core has no storage for combining retransmissions: {cure}")
    earlier = model.quantize_earlier(earlier, len(codes.h))
    return ReceiverBench([Batch(design, codes, earlier, keep_combined)])


def decoder_bench(design: Design, llr: np.ndarray) -> Bench:
    """For LLR codes (frames, coded bits) in the order sent."""
    return ReceiverBench([Batch(design, llr)])


def detector_design(design: Design) -> Design:
    """For the QR and detector blocks, when each vector has its own H."""
    if design.link != design.widest_link:
        raise InputError(
            "the detector of a flexible core is exported for its largest format alone: "
            "use the fixed model, or the whole receiver"
        )
    return design.replace({"hardware.vectors_per_matrix": 1})


def _checked(runner: Runner, bench: Bench) -> Reception:
    trace = exchange(runner, bench.inputs, bench.input_lengths.sum(), bench.output_lengths.sum())
    for frame, text in bench.mismatches(trace):
        raise CheckFailed(f"the RTL differs from the bit-true model: frame {frame}, {text}")
    return Reception.joined(bench.decoded(trace))


def receive_burst(
    design: Design,
    read: Read,
    start: int,
    simulator: str | None = None,
    conditioned: Read | None = None,
) -> Reception:
    """The frames that the `radio` block makes of a recording's codes round one burst.

    The block is first settled on the DC by which `conditioned` differs from `read` there.
    """
    ofdm, step = design.air, design.air.oversampling
    lead = int(design.burst.windows[0]) - ofdm.advance - min(ofdm.prefixes)
    first = start + lead * step
    codes, inside = read(first, start + design.burst.length * step), max(first, 0)
    dc = read(inside, inside + 1) - (conditioned or read)(inside, inside + 1)
    settling = dc.repeat(SETTLING_BLOCKS * dc_block(ofdm) + inside - first, axis=0)
    bench = FrontBench(design, "radio", np.concatenate([settling, codes[inside - first :]]))
    if not bench.starts:
        raise CheckFailed(
            f"the burst at sample {start} is not found in the samples round it alone, "
            "which are all that the RTL is given: use the fixed model"
        )
    runner = _runner(design, "radio", simulators.choose(simulator))
    return _checked(runner, bench)


class _RtlPacket(Packet):
    """Its MPDUs and their verdicts are the RTL's."""

    marked: list[Mpdu]

    @property
    def mpdus(self) -> list[Mpdu]:
        return self.marked


def receive_packets(
    design: Design, codes: np.ndarray, notice: Notify, simulator: str | None = None
) -> Iterator[Packet]:
    """What the packet radio finds in a whole recording's codes, at a pace that it keeps up with.

    The figures that its output lacks are the bit-true model's, which has to agree on the rest.
    """
    design, pace = packets.sufficient(design, codes), packets.usual_pace(design)
    run_at = functools.partial(packets.run_radio, design, codes, simulator=simulator)
    while (run := run_at(pace=pace)).counters["overruns"]:
        if pace > _SLOWEST_PACE:
            raise CheckFailed(f"the RTL overruns even at {pace:g} cycles a sample")
        notice(f"the RTL overruns at {pace:g} cycles a sample, so it runs again at {2 * pace:g}")
        pace *= 2
    modelled = run.modelled()
    for text in packets.mismatches(run, modelled):
        raise CheckFailed(f"the RTL differs from the bit-true model: {text}")
    for output, seen in zip(run.outputs, modelled, strict=True):
        fields = output.header
        start, offset = ((fields[name] + 2**31) % 2**32 - 2**31 for name in ("time", "offset"))
        header, level = _header(fields), 2 ** (fields["level"] / 16)
        figures = offset / 2**20, level, seen.snr_db, seen.carriers, seen.passes
        packet = _RtlPacket(start, seen.stop, header, output.content, *figures)
        packet.marked = output.mpdus
        yield packet


def _header(fields: Mapping[str, int]) -> Header:
    """From the fields of `HEADER`."""
    skip, rate, length = Skip(fields["skip"]), fields["rate"], fields["length"]
    if not fields["is_ht"]:
        return Header(Scheme(*wifi.LEGACY_SCHEMES[rate]), length, rate, None, skip)
    flags = {name: fields[name] for name in ("stbc", "ldpc", "short_prefix")}
    flags["stbc"] += fields["two_stbc"]
    ht = HtSignal(rate, int(skip == Skip.WIDE), length, aggregation=fields["is_aggregate"], **flags)
    [lowest] = [field for field, own in wifi.LEGACY_SCHEMES.items() if own == SIGNAL[:2]]
    if skip:
        return Header(SIGNAL, length, lowest, ht, skip)
    return ht.header(lowest, MOST_SENDERS, MOST_SENDERS)


def decode(
    design: Design, llr: np.ndarray, simulator: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Bits and CRC flags from the decoder block, for LLR codes (frames, coded bits)."""
    runner = _runner(design.core, design.code.kind, simulators.choose(simulator))
    result = _checked(runner, decoder_bench(design, llr))
    return result.bits, result.ok


def detect(
    design: Design,
    h: np.ndarray,
    y: np.ndarray,
    n0: np.ndarray,
    prior: np.ndarray,
    simulator: str | None = None,
) -> np.ndarray:
    """Extrinsic LLR codes, shaped like `prior`, from the QR or Gram block and the detector."""
    design = detector_design(design)
    preparation, detector = (
        _runner(design, block, simulators.choose(simulator))
        for block in (hw.blocks_of(design)[0], "detector")
    )
    context = exchange(preparation, {"h": h, "y": y, "n0": n0}, n0.size, n0.size).output
    return (
        exchange(detector, context | {"prior": prior}, n0.size, n0.size)
        .output["llr"]
        .reshape(prior.shape)
    )

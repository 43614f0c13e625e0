"""The bursts of a recording, one by one, in any model."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.frames import levels
from mimorx.io.recordings import Recording
from mimorx.kinds.keys import choice, refuse
from mimorx.ofdm.burst import require_one_codeword
from mimorx.ofdm.front_end import lacking
from mimorx.radio.burst import Burst
from mimorx.radio.packets import packets
from mimorx.radio.scaling import at_unit_peak, in_codes
from mimorx.radio.survey import Survey, survey

Notice = Callable[[str], None]


def usual_model(design: Design) -> str:
    """For a recording: fixed, unless only the float model has the design's front end."""
    is_lacking = lacking(design) or design.estimation.loop_vectors
    return "float" if is_lacking and not design.air.packet_bytes else "fixed"


def receive(
    design: Design, recording: Any, model: str = "fixed", notice: Notice = lambda text: None
) -> Iterator[Burst]:
    """Each whole burst of a `Recording`, or of a complex array (antennas, samples).

    Memory does not grow with the recording. `notice` is told what is wrong with it, or was changed.
    """
    model = choice("float", "fixed", "rtl")("model", model)
    recording = recording if isinstance(recording, Recording) else Recording.of(recording)
    if design.estimation.kind == "perfect":
        refuse("estimator.kind", "perfect", "a recording's channel is not known")
    if design.estimation.delays == "known":
        refuse("estimator.delays", "known", "a recording's paths are not known")
    require_one_codeword(design)
    size = survey(design, recording, notice)
    if design.air.packet_bytes:
        bursts = packets(design, recording, size, model, notice)
    elif model != "float":
        bursts = _in_integers(design, recording, size, model, notice)
    else:
        bursts = _in_float(design, at_unit_peak(recording, size), notice)
    return (replace(burst, start=recording.origin + burst.start) for burst in bursts)


def _whole(
    design: Design, starts: Iterator[int], recording: Recording, notice: Notice
) -> Iterator[int]:
    """A late path may put the last few samples beyond the end, where they do little harm."""
    ofdm = design.air
    for start in starts:
        end = start + (design.burst.length - min(ofdm.prefixes)) * ofdm.oversampling
        if end <= recording.length:
            yield start
        else:
            place = f"the burst at sample {recording.origin + start}"
            notice(f"it is cut short: {place} does not end in it, and is left out")


def _tell_of_floor(design: Design, n0: np.ndarray, ok: np.ndarray, notice: Notice) -> None:
    if text := levels.lost_to_floor(design, n0, ok):
        notice(text)


def _in_float(design: Design, recording: Recording, notice: Notice) -> Iterator[Burst]:
    from mimorx import golden
    from mimorx.golden.frontend import front_end, sync
    from mimorx.golden.radios import burst as bursts

    receiver, step = golden.Receiver(design), design.air.oversampling
    starts = sync.Synchroniser(design).starts(recording.read, recording.length)
    for start in _whole(design, starts, recording, notice):
        samples = recording.read(
            start - design.air.advance * step, start + design.burst.length * step
        )
        seen = front_end.measure(design, samples[:, ::step])
        h, y, n0 = (array[design.frame_places] for array in seen[:3])
        frames = receiver.receive(h, y, n0, design.mask)
        _tell_of_floor(design, n0, frames.ok, notice)
        bits = bursts.relabelled(design, frames.bits, back=True)
        figures = {name: getattr(seen, name) for name in seen._fields[3:]}
        yield Burst(start=start, bits=bits, frames_ok=frames.ok, **figures)


def _in_integers(
    design: Design, recording: Recording, size: Survey, model: str, notice: Notice
) -> Iterator[Burst]:
    from mimorx import fixedpoint
    from mimorx.fixedpoint.frontend import FrontEnd
    from mimorx.golden import qam
    from mimorx.golden.frontend import decision_directed
    from mimorx.golden.radios import burst as bursts

    f, front_end, receiver = design.formats, FrontEnd(design), fixedpoint.Receiver(design)
    read = in_codes(recording, size, f.sample, notice)
    starts = front_end.synchroniser.starts(read, recording.length)
    for start in _whole(design, starts, recording, notice):
        stages = front_end.burst(read, start)
        if model == "rtl":
            from mimorx.sim.model import receive_burst

            frames = receive_burst(design, read, start)
        else:
            frames = receiver.receive_codes(stages.inputs)
        h, y = stages.inputs.h @ [1, 1j] * f.h.lsb, stages.inputs.y @ [1, 1j] * f.y.lsb
        _tell_of_floor(design, stages.inputs.n0 * f.n0.lsb, frames.ok, notice)
        n0 = max(stages.inputs.n0.max(), 0.5) * f.n0.lsb
        points = decision_directed.soft_decisions(design, h, y, n0).estimate.reshape(
            -1, design.link.streams
        )
        turns = stages.angle * f.angle.lsb / 2
        yield Burst(
            start=start,
            bits=bursts.relabelled(design, frames.bits, back=True),
            frames_ok=frames.ok,
            carrier_offset_hz=turns * design.air.sample_rate / design.air.fft,
            snr_db=float(10 * np.log10(np.mean(abs(h) ** 2) / n0 + 1e-30)),
            evm_db=qam.evm_db(points, design.link.bits_per_symbol),
            points=points,
            channel=stages.trained @ [1, 1j] * f.h.lsb,
        )

"""The bursts of a recording, one by one, in any model."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.errors import Notify
from mimorx.frames import levels
from mimorx.io.recordings import Recording
from mimorx.kinds.keys import choice, refuse
from mimorx.ofdm.burst import require_one_codeword
from mimorx.ofdm.front_end import dc_block, dc_history, lacking, snr_db
from mimorx.ofdm.lte.front_end import INTEGER_WHITENING
from mimorx.ofdm.phase_loop import PhaseLoop
from mimorx.radio.burst import Burst
from mimorx.radio.offsets import large_offset_hz
from mimorx.radio.packets import packets
from mimorx.radio.scaling import at_unit_peak, in_codes, resting_dc_codes
from mimorx.radio.survey import Survey, size_of, survey
from mimorx.radio.tuning import shifted, tuned, without_dc


def usual_model(design: Design) -> str:
    """For a recording: fixed, unless only the float model has the design's front end."""
    if design.takes_grants:
        return "fixed" if design.estimation.whitening in INTEGER_WHITENING else "float"
    is_lacking = lacking(design) or design.estimation.loop_vectors
    return "float" if is_lacking and not design.air.packet_bytes else "fixed"


def receive(
    design: Design,
    recording: Any,
    model: str = "fixed",
    notice: Notify = lambda text: None,
    *,
    centre_offset_hz: float = 0.0,
) -> Iterator[Burst]:
    """Each whole burst of a `Recording`, or of a complex array (antennas, samples).

    Memory does not grow with the recording. `notice` is told what is wrong with it, or was changed.
    A `Recording` at another rate is resampled. The signal lies `centre_offset_hz` above its centre.
    """
    model = choice("float", "fixed", "rtl")("model", model)
    recording = recording if isinstance(recording, Recording) else Recording.of(recording)
    if design.estimation.kind == "perfect":
        refuse("estimator.kind", "perfect", "a recording's channel is not known")
    if design.estimation.delays == "known":
        refuse("estimator.delays", "known", "a recording's paths are not known")
    require_one_codeword(design)
    size = survey(design, recording, notice)
    if (own := tuned(design.air, recording, centre_offset_hz, notice)) is not recording:
        recording, size = own, size_of(own)
    reader = packets if design.air.packet_bytes else _bursts
    bursts = reader(design, recording, size, model, notice)
    return (replace(burst, start=recording.place(burst.start)) for burst in bursts)


def _bursts(
    design: Design, recording: Recording, size: Survey, model: str, notice: Notify
) -> Iterator[Burst]:
    """A carrier offset beyond the front end's reach is first tuned out, as a mixer would."""
    block, history = dc_block(design.air), dc_history(design)
    if offset_hz := large_offset_hz(design, at_unit_peak(recording, size)):
        notice(f"its carrier offset is large, so it was first tuned by {offset_hz:,.0f} Hz")
        recording = shifted(recording, offset_hz / design.air.recording_rate, block, history)
        size = size_of(recording)
    if model == "float":
        recording = without_dc(at_unit_peak(recording, size), block, history)
        bursts = _in_float(design, recording, notice)
    else:
        bursts = _in_integers(design, recording, size, model, notice)
    return (replace(b, carrier_offset_hz=b.carrier_offset_hz + offset_hz) for b in bursts)


def _whole(
    design: Design, starts: Iterator[int], recording: Recording, notice: Notify
) -> Iterator[int]:
    """A late path may put the last few samples beyond the end, where they do little harm."""
    ofdm = design.air
    for start in starts:
        end = start + (design.burst.length - min(ofdm.prefixes)) * ofdm.oversampling
        if end <= recording.length:
            yield start
        else:
            place = f"the burst at sample {recording.place(start)}"
            notice(f"it is cut short: {place} does not end in it, and is left out")


def _tell_of_floor(design: Design, n0: np.ndarray, ok: np.ndarray, notice: Notify) -> None:
    if text := levels.lost_to_floor(design, n0, ok):
        notice(text)


def _in_float(design: Design, recording: Recording, notice: Notify) -> Iterator[Burst]:
    from mimorx import golden
    from mimorx.golden import qam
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
        ideal = qam.constellation(design.link.bits_per_symbol)
        yield Burst(start=start, bits=bits, frames_ok=frames.ok, ideal_points=ideal, **figures)


def _in_integers(
    design: Design, recording: Recording, size: Survey, model: str, notice: Notify
) -> Iterator[Burst]:
    from mimorx import fixedpoint
    from mimorx.fixedpoint.frontend import FrontEnd
    from mimorx.golden import qam
    from mimorx.golden.frontend import decision_directed
    from mimorx.golden.radios import burst as bursts

    f, front_end, receiver = design.formats, FrontEnd(design), fixedpoint.Receiver(design)
    codes = in_codes(recording, size, f.sample, notice)
    dc = resting_dc_codes(recording, codes, dc_block(design.air))
    read = front_end.conditioned(codes, recording.length, dc)
    # What rounding H and y adds is not the recording's noise. A phase loop rounds y a second time.
    roundings = 2 if PhaseLoop.of(design) else 1
    rounding = (roundings * f.y.lsb**2 + design.link.streams * f.h.lsb**2) / 6
    starts = front_end.synchroniser.starts(read, recording.length)
    for start in _whole(design, starts, recording, notice):
        stages = front_end.burst(read, start)
        if model == "rtl":
            from mimorx.sim.model import receive_burst

            frames = receive_burst(design, codes, start, conditioned=read)
        else:
            frames = receiver.receive_codes(stages.inputs)
        h, y = stages.inputs.h @ [1, 1j] * f.h.lsb, stages.inputs.y @ [1, 1j] * f.y.lsb
        _tell_of_floor(design, stages.inputs.n0 * f.n0.lsb, frames.ok, notice)
        n0 = max(stages.inputs.n0.max(), 0.5) * f.n0.lsb
        soft = decision_directed.soft_decisions(design, h, y, n0)
        points, power = soft.estimate.reshape(-1, design.link.streams), np.mean(abs(h) ** 2)
        residual = np.mean(abs(y - (h * soft.mean[..., None, :]).sum(axis=-1)) ** 2) - rounding
        turns = stages.angle * f.angle.lsb / 2
        yield Burst(
            start=start,
            bits=bursts.relabelled(design, frames.bits, back=True),
            frames_ok=frames.ok,
            carrier_offset_hz=turns * design.air.sample_rate / design.air.fft,
            snr_db=snr_db(design, *stages.trained[:2], residual / (power or 1)),
            evm_db=qam.evm_db(points, design.link.bits_per_symbol),
            points=points,
            ideal_points=qam.constellation(design.link.bits_per_symbol),
            channel=stages.trained.h @ [1, 1j] * f.h.lsb,
        )

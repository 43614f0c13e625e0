"""The receiver inside a modem, whose grants bring their own formats."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mimorx.design.design import Design, resolve
from mimorx.kinds.keys import refuse
from mimorx.ofdm import front_end
from mimorx.ofdm.lte import blocks
from mimorx.tables import qam

#: The elements of LTE's largest grant: 100 resource blocks, one port and one control symbol.
_USUAL_VECTORS = 15_000
_KEPT = ("detector.", "hardware.", "schedule.", "formats.", "flexible.vectors")


def transport_core(
    design: Design, code: Mapping[str, Any], antennas: int | None, layers: int, qm: int
) -> Design:
    """A flexible receiver with the design's detector and schedule, for the standard's `code` keys.

    It takes 64-QAM and the design's streams, or `qm` and `layers` if those are more, but no more
    layers than `antennas`. Word lengths for a sparser modulation would overflow, and are dropped.
    """
    if not design.detector_kind.run_time_formats:
        refuse("detector.kind", design.detector.kind, "grants take a detector for any format")
    widest, rx = design.widest_link, antennas or design.link.rx
    bits, streams = max(qm, widest.bits_per_symbol, 6), min(rx, max(layers, widest.streams))
    dropped = [
        f"formats.{name}" for name in front_end.SIGNALS if name not in design.detector.signals
    ]
    dropped += [f"code.{name}" for name in design.code.frame_keys]
    kept = (*_KEPT, *("code.",) * (design.code.kind == code["code.kind"]))
    keys = {name: v for name, v in design.given if name.startswith(kept) and name not in dropped}
    if bits > widest.bits_per_symbol:
        sized = ("formats.", "detector.n0_floor")
        keys = {name: value for name, value in keys.items() if not name.startswith(sized)}
    keys |= {"link.tx": streams, "link.rx": rx, "link.modulation": _modulation(bits)}
    keys |= {"hardware.vectors_per_matrix": 1}  # neighbouring vectors lie on different carriers
    # The core's own frame is never sent, so it need only fit.
    vectors = keys.setdefault("flexible.vectors", _USUAL_VECTORS)
    coded_bits = min(vectors * streams * bits, 2 * code["code.block"])
    return resolve(design.name, keys | dict(code) | {"code.coded_bits": coded_bits})


def lte_core(design: Design, antennas: int | None = None, layers: int = 1, qm: int = 6) -> Design:
    """The `transport_core` that LTE's `BlockDecoder` takes, in any of the three models."""
    return transport_core(design, blocks.CORE_KEYS, antennas, layers, qm)


@functools.lru_cache(maxsize=64)
def layers_design(core: Design, layers: int, qm: int) -> Design:
    """The core with so many streams of that modulation."""
    return replace(core, link=replace(core.link, streams=layers, modulation=_modulation(qm)))


def _modulation(qm: int) -> str:
    names = {bits: name for name, bits in qam.BITS_PER_SYMBOL.items()}
    return names.get(qm) or refuse("qm", qm, f"the densest modulation has {max(names)} bits")

"""The receiver inside a radio for standard packets, which bring their own formats."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from mimorx.design.design import Design, resolve
from mimorx.design.sections import MAX_ITERATIONS
from mimorx.errors import InputError
from mimorx.kinds.codes.ldpc import Ldpc
from mimorx.kinds.keys import refuse
from mimorx.kinds.registry import CODES
from mimorx.kinds.signals import Formats
from mimorx.ofdm.packets.front_end import pair_shift
from mimorx.ofdm.packets.scheme import SERVICE, TAIL, Codeword, Scheme
from mimorx.ofdm.packets.signals import MOST_SENDERS
from mimorx.tables import qam, wifi

#: An LDPC word of one BPSK stream, with the most repetition that a packet can give it, has 1,976.
#: The RTL's ring of 2,048 contexts takes frames of up to this many.
_MOST_VECTORS = 2040
#: The first pass has all the iterations that fit the time of a word of MCS 13 to 15 at 75 MHz.
_ITERATIONS = (6, 4, 5, 5)
#: 30 dB, which two streams of 64-QAM at rate 5/6 need in a frequency-selective channel.
_N0_FLOOR = 2.0**-10
_USUAL_BYTES = 1000
#: A pair's matrix may take as long as so many vectors, since only a field's first pair needs one.
_PAIR_MATRIX_VECTORS = 4
_KEPT = ("detector.", "hardware.", "formats.")
_LDPC_KEYS = ("code.algorithm", "code.schedule", "code.offset", "code.scale", "schedule.inner")
#: Packets have defaults of their own for these.
_RETUNED = ("formats.", "detector.n0_floor", "schedule.inner")


def packet_core(design: Design, antennas: int | None = None) -> Design:
    """A flexible LDPC receiver with the design's detector, for every MCS of its streams.

    `antennas` builds it for so many in place of `link.rx`, and for as many streams, with or without
    STBC. Word lengths that were chosen for a sparser modulation would overflow, so 64-QAM's
    defaults replace them.
    """
    return replace(_packet_core(design, antennas), name=design.name)


@functools.lru_cache(maxsize=16)
def _packet_core(design: Design, antennas: int | None) -> Design:
    if not design.detector_kind.run_time_formats:
        refuse("detector.kind", design.detector.kind, "packets take a detector for any format")
    rx = antennas or design.link.rx
    streams = min(antennas, MOST_SENDERS) if antennas else design.link.streams
    is_ldpc = isinstance(design.code, Ldpc)
    is_dense = is_ldpc and design.link.modulation == "64qam" and streams == design.link.streams
    keys = {
        name: value
        for name, value in _without_defaults(design).items()
        if name.startswith(_KEPT) or (is_ldpc and name in _LDPC_KEYS)
        if is_dense or not name.startswith(("formats.", "detector.n0_floor"))
    }
    front = {f"formats.{name}" for name in design.formats.keys() - design.detector.signals.keys()}
    keys = {name: value for name, value in keys.items() if name not in front}
    if design.link.modulation == "bpsk" and "fixedpoint" not in design.detector_kind.layers:
        # Outside packets BPSK is for float alone, and so is the detector that it gets.
        keys = {name: value for name, value in keys.items() if not name.startswith("detector.")}
    link = {"tx": streams, "rx": rx, "modulation": "64qam", "scrambling": False}
    keys |= {f"link.{name}": value for name, value in link.items()}
    keys |= {"code.kind": "ldpc", "flexible.vectors": _MOST_VECTORS}
    keys |= {"hardware.vectors_per_matrix": 1}  # neighbouring vectors lie on different carriers
    keys |= {"hardware.retransmissions": False}
    with_stbc = MOST_SENDERS - 1 if antennas else design.hardware.stbc_streams
    keys |= {"hardware.stbc_streams": min(with_stbc, streams, rx)}
    defaults: dict[str, Any] = {"detector.n0_floor": _N0_FLOOR}
    if design.detector.feedback:
        defaults["schedule.inner"] = _ITERATIONS
    return resolve(design.name, defaults | keys)


def _without_defaults(design: Design) -> dict[str, Any]:
    """Its settings, less those of `_RETUNED` that it would have anyway, written or not."""
    settings = design.settings()
    others = {name: value for name, value in settings.items() if not name.startswith(_RETUNED)}
    defaults = resolve(design.name, others).settings()
    return {n: value for n, value in settings.items() if n in others or value != defaults[n]}


def packet_radio(design: Design, antennas: int | None = None) -> Design:
    """What the radio's RTL is made from: the same for all that differ only in what they send."""
    core = packet_core(design, antennas)
    own = ("link.", "code.kind", *_KEPT, *_LDPC_KEYS)
    keys = {name: value for name, value in core.given if name.startswith(own)}
    keys |= {name: value for name, value in design.given if name.startswith("ofdm.")}
    keys = {name: value for name, value in keys.items() if not name.startswith("ofdm.packet_")}
    front = {name: design.formats[name] for name in design.formats if name not in core.formats}
    keys |= {f"formats.{name}": [own.iwl, own.fwl] for name, own in front.items()}
    return resolve(design.name, keys | {"ofdm.packet_bytes": _USUAL_BYTES})


def most_senders(core: Design) -> int:
    """The space-time streams of the packets that a `packet_core` takes."""
    return max(core.link.streams, min(2 * core.hardware.stbc_streams, MOST_SENDERS))


@functools.lru_cache(maxsize=16)
def pair_design(core: Design) -> Design:
    """The core, with an STBC pair's matrix in the place of H, for the steps of the factorisation.

    It has the rows and the columns of both symbols. H and y have the same codes, which stand for
    less by `pair_shift`, and one more bit so that any can be negated.
    """
    link, f, shift = core.link, core.formats, pair_shift(core.link.rx)
    scaled = {n: replace(f[n], iwl=f[n].iwl + 1 - shift, fwl=f[n].fwl + shift) for n in ("h", "y")}
    cycles = _PAIR_MATRIX_VECTORS * core.hardware.cycles_per_vector
    return replace(
        core,
        link=replace(link, rx=2 * link.rx, streams=2 * core.hardware.stbc_streams),
        formats=Formats({**f, **scaled}),
        hardware=replace(core.hardware, cycles_per_matrix=cycles),
    )


def radio_formats(design: Design, core: Design) -> Formats:
    """Those of the design's front end, and of its `packet_core`."""
    return Formats({**design.formats, **core.formats})


def packet_scheme(design: Design) -> Scheme:
    """Of the packets that a design sends: its streams, modulation and nominal rate."""
    link, code, ofdm = design.link, design.code, design.air
    rate = Fraction(design.settings().get("code.rate") or Fraction(code.block, code.coded_bits))
    scheme = Scheme(
        link.bits_per_symbol,
        rate,
        link.streams,
        is_ht=ofdm.packet_format != "legacy",
        ldpc=CODES[ofdm.packet_code].keys is Ldpc,
        stbc=int(ofdm.packet_format == "stbc"),
        short_prefix=ofdm.packet_prefix < wifi.PREFIX,
    )
    known = wifi.SCHEMES if scheme.is_ht else list(wifi.LEGACY_SCHEMES.values())
    if scheme[:2] not in known:
        rates = " or ".join(str(own) for bits, own in known if bits == scheme.bits)
        standard = "802.11n" if scheme.is_ht else "802.11a"
        refuse("code.rate", str(rate), f"{standard} sends {link.modulation} at {rates}")
    if scheme.senders > MOST_SENDERS:
        refuse(
            "ofdm.packet_format",
            "stbc",
            f"it adds a sender, so use up to {MOST_SENDERS - 1} streams",
        )
    plain = Scheme(*scheme[:2])
    if not scheme.is_ht and (scheme != plain or ofdm.packet_mpdus):
        legal = "it has one stream, the convolutional code, a prefix of 16 and no aggregates"
        refuse("ofdm.packet_format", "legacy", legal)
    return scheme


@functools.lru_cache(maxsize=64)
def field_design(core: Design, bits: int, streams: int) -> Design:
    """The core with a field's modulation and streams. BPSK is detected as QPSK."""
    modulation = next(name for name, own in qam.BITS_PER_SYMBOL.items() if own == max(bits, 2))
    link, schedule = replace(core.link, streams=streams, modulation=modulation), core.schedule
    if streams == 1 and bits <= 2:
        schedule = replace(schedule, inner=(single_pass_iterations(core),))
    return replace(core, link=link, schedule=schedule)


def single_pass_iterations(core: Design) -> int:
    """Priors tell a detector nothing about one stream of BPSK or QPSK, which gets only one pass."""
    return min(sum(core.schedule.inner), MAX_ITERATIONS)


@functools.cache
def label_places(scheme: Scheme) -> np.ndarray:
    """Where each coded bit of an OFDM symbol lies in the row of its vectors' LLRs. Read-only.

    Each is the opposite of the bit in its place.
    """
    symbols = np.arange(len(scheme.carriers) * scheme.streams).reshape(-1, scheme.streams, 1)
    places = np.empty(scheme.coded_bits, int)
    labelled = scheme.placement[..., qam.wifi_labels(scheme.bits)]
    places[labelled] = symbols * max(scheme.bits, 2) + np.arange(scheme.bits)
    places.flags.writeable = False
    return places


def trellis_steps(scheme: Scheme, length: int, vectors: int, is_signal: bool) -> int:
    """The bits that so many vectors of a convolutional field give, the tail included."""
    announced = length if is_signal else SERVICE + 8 * length + TAIL
    return min(announced, vectors // len(scheme.carriers) * scheme.data_bits)


def check_field(core: Design, scheme: Scheme, shape: tuple[int, ...]) -> None:
    """Refuse a field that the core cannot take. `shape` is H's (vectors, rx, streams)."""
    link, carriers = core.widest_link, len(scheme.carriers)
    if scheme.streams > link.streams:
        raise InputError(f"a field has {scheme.streams} streams, but the core takes {link.streams}")
    if shape[1:] != (link.rx, scheme.streams) or not shape[0] or shape[0] % carriers:
        wanted = f"(a multiple of {carriers}, {link.rx}, {scheme.streams})"
        raise InputError(f"H has the shape {shape}, but this field takes {wanted}")


class WordFrame(NamedTuple):
    """An LDPC word as a frame of the loop. It starts after `skip` bits of its first vector."""

    scheme: Scheme
    word: Codeword
    skip: int

    @property
    def vectors(self) -> int:
        return -(-(self.skip + self.word.coded_bits) // (self.scheme.bits * self.scheme.streams))

    @property
    def order(self) -> tuple[int, ...]:
        """The places in a vector of the bits that it carries, in the stream parser's order."""
        return tuple(label_places(self.scheme)[: self.scheme.bits * self.scheme.streams].tolist())

    def design(self, core: Design) -> Design:
        (length, rate), block, coded_bits = self.word
        code = replace(Ldpc.of(core), n=length, rate=rate, block=block, coded_bits=coded_bits)
        return replace(field_design(core, self.scheme.bits, self.scheme.streams), code=code)


def word_frames(
    scheme: Scheme, length: int, inputs: Sequence[np.ndarray]
) -> Iterator[tuple[WordFrame, list[np.ndarray]]]:
    """Each LDPC word that has begun in `inputs`, which have a row a vector, and its rows of them.

    The rows come as a batch of one frame. Those that a cut field lacks are zero.
    """
    done = 0
    for word in scheme.codewords(length):
        first, skip = divmod(done, scheme.bits * scheme.streams)
        if first >= len(inputs[0]):
            return
        frame, done = WordFrame(scheme, word, skip), done + word.coded_bits
        rows = [np.zeros((1, frame.vectors, *array.shape[1:]), array.dtype) for array in inputs]
        for own, array in zip(rows, inputs, strict=True):
            own[0, : len(array) - first] = array[first : first + frame.vectors]
        yield frame, rows

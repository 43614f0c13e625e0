"""A kind is a record: its keys, its class in each layer, and what it is capable of."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from mimorx.errors import InputError
from mimorx.kinds.channel import Channel, Paths
from mimorx.kinds.code import Code
from mimorx.kinds.detector import Detector
from mimorx.kinds.link import Link
from mimorx.kinds.protocols import ChannelModel, DecoderModel, DetectorComponent, DetectorModel
from mimorx.kinds.waterfall import Sampler
from mimorx.kinds.widths import MAX_STREAMS, USUAL_STREAMS
from mimorx.tables import qam

if TYPE_CHECKING:
    from amaranth.lib import wiring

Layer = Literal["golden", "fixedpoint", "hw"]
#: What the command line calls each layer.
MODELS: dict[Layer, str] = {"golden": "float", "fixedpoint": "fixed", "hw": "rtl"}
#: A class or a function; or its name as `module:name`, which is imported on first use.
Reference = str | Callable[..., Any]
MAX_ITERATIONS = 32  # of a decoder in one pass, as the RTL counts them
MAX_FLOAT_ITERATIONS = 200  # of a decoder that has no RTL
SQUARE_QAM = tuple(name for name, bits in qam.BITS_PER_SYMBOL.items() if bits > 1)
USUAL_QAM = ("qpsk", "16qam", "64qam")
#: The capabilities of a detector that takes every link.
ANY_LINK: dict[str, Any] = {"modulations": SQUARE_QAM, "most_streams": MAX_STREAMS}


def counted_by(formula: str) -> dict[str, Any]:
    """The `operations` of a detector that El Chall (2015) has a formula for."""
    return {"operations": f"mimorx.study.compare.operations:{formula}"}


def load(reference: Reference) -> Callable[..., Any]:
    return pkgutil.resolve_name(reference) if isinstance(reference, str) else reference


class Output(NamedTuple):
    """A field that one block of a detector gives to another."""

    meaning: str
    signal: str = ""  # whose format it has, if that is not named like the field


class Block(NamedTuple):
    """A part of a detector that can be generated and simulated alone."""

    component: Reference  # a pipeline, made from the design
    bench: Reference  # a `FixedBench`
    summary: str  # the opening of its datasheet
    outputs: Mapping[str, Output] = {}


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind:
    section: ClassVar[str]

    name: str
    #: The class that implements it in each layer that has it.
    layers: Mapping[Layer, Reference]
    #: The keys that trade its area in RTL against speed or errors.
    area_keys: tuple[str, ...] = ()
    #: The file or module that declared it, if it is a plug-in.
    origin: str = ""

    def has(self, layer: Layer) -> bool:
        return layer in self.layers

    def require(self, layer: Layer) -> Callable[..., Any]:
        """The class in `layer`; a layer that lacks it is refused by name."""
        if not self.has(layer):
            models = ", ".join(model for own, model in MODELS.items() if self.has(own))
            kind = f'{self.section}.kind = "{self.name}"'
            raise InputError(f"{kind} has no {MODELS[layer]} model, only: {models}")
        return load(self.layers[layer])


@dataclass(frozen=True, kw_only=True, eq=False)
class DetectorKind(Kind):
    section: ClassVar[str] = "detector"

    keys: type[Detector]
    #: By name. The first prepares what the detector reads, and "detector" is the whole of the rest.
    blocks: Mapping[str, Block] = field(default_factory=dict)
    #: How a frame's bits lie on the streams.
    link: type[Link] = Link
    #: The stream counts that it exists for; empty means any up to `most_streams`.
    streams: tuple[int, ...] = ()
    most_streams: int = USUAL_STREAMS
    modulations: tuple[str, ...] = USUAL_QAM
    #: Whether a flexible core can give it fewer streams or a sparser modulation at run time.
    run_time_formats: bool = True
    #: Whether it demaps whole vectors, and so takes any `precoder.labels`.
    any_labels: bool = False
    #: Whether it can give a decoder the likelihoods of whole vectors, in place of LLRs.
    gives_symbols: bool = False
    #: Whether it is one linear filter, whose output SINR predicts its errors.
    is_linear: bool = False
    #: Takes the design, and gives the operations of a first and a later pass by a formula.
    operations: Reference | None = None

    @property
    def takes_priors(self) -> bool:
        """Whether a later pass can differ from the first. Its keys say which LLRs it takes."""
        return self.keys.feedback is not None

    @property
    def outputs(self) -> dict[str, Output]:
        """What its blocks give one another, by the field's name."""
        return {name: o for block in self.blocks.values() for name, o in block.outputs.items()}

    @property
    def golden(self) -> Callable[..., DetectorModel]:
        return self.require("golden")

    @property
    def fixedpoint(self) -> Callable[..., DetectorModel]:
        return self.require("fixedpoint")

    @property
    def hw(self) -> Callable[..., DetectorComponent]:
        return self.require("hw")


@dataclass(frozen=True, kw_only=True, eq=False)
class CodeKind(Kind):
    section: ClassVar[str] = "code"

    keys: type[Code]
    title: str
    #: Takes `design.code` and blocks (frames, block), and gives words (frames, mother bits).
    encoder: Reference
    #: Its decoder, as a datasheet names it.
    summary: str = "A decoder"
    #: The fewest and the most `coded_bits` of a control word: numbers, or another of its fields.
    coded_bits: tuple[int | str, int | str] = ("block", "block")
    #: The values of `link.interleaver` that it takes. The first is the default.
    interleavers: tuple[str, ...] = ("priority", "none", "random")
    most_iterations: int = MAX_ITERATIONS
    #: False for the one kind that has no decoder, and so no block of its own.
    corrects: bool = True
    #: Whether its standard sends a block again with other bits, for a flexible core to combine.
    retransmits: bool = False
    #: Whether its RTL can tell how many iterations a frame took.
    counts_iterations: bool = False
    #: Whether its decoder can take the likelihoods of whole symbols, in place of LLRs.
    takes_symbols: bool = False

    @property
    def encode(self) -> Callable[..., np.ndarray]:
        return load(self.encoder)

    @property
    def golden(self) -> Callable[..., DecoderModel]:
        return self.require("golden")

    @property
    def fixedpoint(self) -> Callable[..., DecoderModel]:
        return self.require("fixedpoint")

    @property
    def hw(self) -> Callable[..., "wiring.Component"]:
        return self.require("hw")


@dataclass(frozen=True, kw_only=True, eq=False)
class ChannelKind(Kind):
    """Its class in `golden` gives flat matrices, and its `paths` give a burst's channel."""

    section: ClassVar[str] = "channel"

    keys: type[Channel] = Channel
    #: Delays in ns and powers in dB; None if it has no paths, and so cannot carry a burst.
    paths: Paths | None = None
    #: The key of `[channel]` that only this kind reads, and that chooses it if it is given.
    own_key: str | None = None
    #: Without one, the design cannot tell whether its formats suit the channel.
    sampler: Sampler | None = None

    @property
    def golden(self) -> Callable[..., ChannelModel]:
        return self.require("golden")

"""`@channel`: a user's channel, as a kind like ours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mimorx.design import Design
from mimorx.errors import PluginError
from mimorx.golden.link import fading
from mimorx.kinds.channel import Channel, Paths
from mimorx.kinds.keys import number
from mimorx.kinds.records import ChannelKind, Layer
from mimorx.kinds.registry import CHANNELS
from mimorx.plugins.plugin import Plugin, PluginKeys

_MOST_PATHS = 64


def channel(name: str) -> Callable[[Any], Any]:
    """Make a class the model of `channel.kind = name`.

    For flat fading it has `__init__(design)` and `matrices(random)`. For bursts it has `paths`.
    """
    return ChannelPlugin.decorator(name, "golden")


@dataclass(frozen=True, kw_only=True)
class ChannelKeys(PluginKeys, Channel):
    pass


class ChannelPlugin(Plugin):
    registry, section = CHANNELS, "channel"
    methods: ClassVar[Mapping[Layer, tuple[str, ...]]] = {"golden": ()}

    def record(self) -> ChannelKind:
        if not (self.has("matrices") or self.has("paths")):
            self.refuse("golden", "have a method matrices(random), or paths for a burst")
        return ChannelKind(
            name=self.name,
            origin=self.origin,
            keys=self.keys_class(ChannelKeys),
            layers={"golden": FlatChannel} if self.has("matrices") else {},
            paths=self.declared("paths", _paths, None),
        )


def _paths(label: str, paths: Any) -> Paths:
    table = np.array(paths, float)
    if table.shape[1:] != (2,) or not 1 <= len(table) <= _MOST_PATHS:
        raise PluginError(f"{label} must be 1 to {_MOST_PATHS} pairs of (delay in ns, power in dB)")
    delays, powers = table.T.tolist()
    return (
        tuple(number(0, 1e6)(f"{label}: a delay", delay) for delay in delays),
        tuple(number(-100, 100)(f"{label}: a power", power) for power in powers),
    )


class FlatChannel:
    """A `ChannelModel`. Each frame has a generator of its own, so its H follows from its index."""

    words = 2

    def __init__(self, design: Design) -> None:
        self.design, self.plugin = design, ChannelKeys.of(design).plugin

    def matrices(self, words: np.ndarray, first: int) -> np.ndarray:
        design, coherence = self.design, self.design.channel.coherence
        own = self.plugin.create("golden", design=design)
        axes = {"vectors": design.vectors, "rx": design.link.rx, "senders": design.senders}
        h = np.empty((len(words), *axes.values()), np.complex64)
        for frame, seed in zip(h, words[:, first : first + self.words], strict=True):
            answer = self.plugin.call("golden", own, "matrices", random=np.random.default_rng(seed))
            frame[:] = answer.numbers("H", axes)[np.arange(design.vectors) // coherence * coherence]
        return fading.correlated(design, h)

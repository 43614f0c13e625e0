"""`channel.kind = "rayleigh"`, and the standards' delay profiles."""

import numpy as np

from mimorx.kinds.channel import Channel
from mimorx.kinds.records import ChannelKind
from mimorx.kinds.registry import CHANNELS
from mimorx.kinds.waterfall import Sample
from mimorx.tables import channels


def sample_paths(channel: Channel, normals: np.ndarray) -> Sample:
    sending, receiving = channels.mixers(channel.correlation, *normals.shape[:0:-1])
    return Sample(receiving @ normals @ sending.T)


CHANNELS.add(
    ChannelKind(
        name="rayleigh",
        layers={"golden": "mimorx.golden.link.channel:Rayleigh"},
        paths=channels.ONE_PATH,
        sampler=sample_paths,
    )
)
for _name, _paths in channels.PROFILES.items():
    CHANNELS.add(ChannelKind(name=_name, layers={}, paths=_paths, sampler=sample_paths))

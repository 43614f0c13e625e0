"""A grant of one codeword through the RTL receiver, a code block a frame."""

from collections.abc import Sequence

import numpy as np

from mimorx.fixedpoint.radios.transport import TransportDecoder
from mimorx.frames.groups import Member
from mimorx.frames.reception import Reception
from mimorx.frames.transport import ForEach
from mimorx.kinds.keys import refuse
from mimorx.kinds.protocols import DetectorModel
from mimorx.sim.model import Receiver


class FrameByFrame(TransportDecoder):
    """The flexible core decodes each code block, and software joins them. Its inputs are values.

    It raises `CheckFailed` if the bit-true model disagrees.
    """

    def _receive(
        self,
        widths: tuple[int, ...],
        members: tuple[Member, ...],
        detector: DetectorModel,
        inputs: Sequence[np.ndarray],
        earlier: ForEach,
        max_passes: ForEach,
        keep_combined: bool,
    ) -> list[Reception]:
        [member], [soft] = members, earlier
        if (vectors := inputs[0].shape[1]) > (most := self.core.limits.vectors):
            refuse("flexible.vectors", most, f"a code block of this grant has {vectors} vectors")
        return [Receiver(member.design).receive(*inputs, earlier=soft, keep_combined=keep_combined)]

"""What the radio's output must be for one packet."""

from collections.abc import Mapping

import numpy as np

from mimorx.hw.interfaces.packets import HEADER, OUTPUT
from mimorx.ofdm.packets.contents import mpdus_in


def beats_of(header_fields: Mapping[str, int], content: bytes) -> dict[str, np.ndarray]:
    """Each field of `OUTPUT`, with an element for each beat.

    `header_fields` are those of `HEADER`, with 0 for any that is left out. `content` is what
    `descrambled` gives: all the packet's bytes, or fewer if it was cut.
    """
    header = HEADER.const({name: int(value) for name, value in header_fields.items()})
    length, first = 0 if header.skip else header.length, HEADER.size // 8
    if len(content) > length:
        raise ValueError(f"the header announces {length} bytes, but there are {len(content)}")
    data = np.frombuffer(header.as_bits().to_bytes(first, "little") + content, np.uint8)
    beats = {name: np.zeros(len(data), int) for name in OUTPUT.members}
    beats["data"][:], beats["in_header"][:first] = data, 1
    beats["last"][-1], beats["cut"][-1] = 1, len(content) < length
    # Zeros complete an MPDU that was cut, whose bytes are marked too, but never a delimiter.
    filled = content.ljust(length, b"\0")
    for mpdu in mpdus_in(filled, length, is_aggregate=bool(header.is_aggregate)):
        start, stop = first + mpdu.start, first + mpdu.start + len(mpdu.content)
        beats["in_mpdu"][start:stop] = 1
        if stop <= len(data):
            beats["ends_mpdu"][stop - 1], beats["ok"][stop - 1] = 1, mpdu.ok
    return beats

"""STBC with several streams: see `mimorx.ofdm.packets.front_end`."""

from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.design.packets import pair_design
from mimorx.fixedpoint.detectors.cholesky import Elimination, eliminate, gram
from mimorx.fixedpoint.narrow import Word, narrow, words
from mimorx.fixedpoint.probe import Log, watched
from mimorx.frames.packets import Carriers
from mimorx.lanes import LaneArray, kernel, map_frames, spread
from mimorx.ofdm.packets.front_end import pair_shift


class _Words(NamedTuple):
    h: Word
    y: Word


def separated(core: Design, sent: Carriers, doubled: int) -> Carriers:
    """Each symbol's own streams. `sent` has codes (symbols, carriers, …), and H every sender."""
    f, (symbols, carriers, rx, senders, _) = core.formats, sent.h.shape
    streams, conjugate = senders - doubled, np.array([1, -1], np.int32)
    a = np.concatenate([sent.h[..., : 2 * doubled : 2, :], sent.h[..., 2 * doubled :, :]], axis=3)
    b = np.zeros_like(a)
    b[..., :doubled, :] = sent.h[..., 1 : 2 * doubled : 2, :]
    b[1::2] *= -1
    upper, lower = np.concatenate([-b, a], axis=3), np.concatenate([a, b], axis=3) * conjugate
    g = np.concatenate([upper, lower], axis=2)
    y = np.concatenate([sent.y, sent.y[np.arange(symbols) ^ 1] * conjugate], axis=2)
    shift = 2 * pair_shift(rx)
    n0 = np.maximum((sent.n0 + (1 << shift - 1)) >> shift, f.n0.code(core.detector.n0_floor))

    vectors = symbols * carriers
    r, z = (np.empty((vectors, streams, *tail), np.int32) for tail in ((streams, 2), (2,)))
    work = Elimination.allocate(pair_design(core), [1] * (2 * streams))
    read = [own.reshape(vectors, *own.shape[2:]) for own in (g, y, n0[..., None])]
    map_frames(watched(_factor, None), work, words(_Words, f), read=read, write=[r, z])
    unused = (0, 0), (0, rx - streams), (0, 0)
    return Carriers(np.pad(r, (*unused, (0, 0))), np.pad(z, unused), n0.ravel())


@kernel
def _factor(
    g: LaneArray,
    y: LaneArray,
    n0: LaneArray,
    r: LaneArray,
    z: LaneArray,
    w: Elimination,
    out: _Words,
    log: Log | None,
) -> None:
    """The last rows of the Cholesky factor of [GᴴG + N0·I, Gᴴy]."""
    own, fwl = r.shape[0], w.f.factor.fwl
    gram(g, y, spread(n0[0], w.matrix[0, 0, 0]), w, log)
    for i in range(2 * own):
        eliminate(i, w, log)
    for i in range(own):
        for axis in range(2):
            z[i, axis] = narrow(w.matrix[own + i, 2 * own, axis], fwl, out.y, log)
            for j in range(own):
                if j >= i + axis:
                    r[i, j, axis] = narrow(w.matrix[own + i, own + j, axis], fwl, out.h, log)
                else:
                    r[i, j, axis] = 0

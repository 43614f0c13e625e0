"""Belief propagation on an LDPC code: El Chall (2015), (1.35) to (1.38), layered as in §4.3.

`golden.reference.min_sum` is the layered min-sum decoder in plain NumPy.
"""

import functools
from typing import NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.golden.codes.base import TIE, Decoder
from mimorx.golden.matching.rate_matching import RateMatcher, dematch, rematch
from mimorx.kinds.codes.layered import Layered
from mimorx.kinds.protocols import Decoded
from mimorx.lanes import (
    LaneArray,
    Lanes,
    everywhere,
    exp,
    inline,
    kernel,
    log,
    map_frames,
    maximum,
    minimum,
    spread,
    to_float32,
    to_float64,
    to_int32,
    where,
)
from mimorx.tables import crc, ldpc

#: The largest LLR. Min-sum's would grow without end, and tanh cannot tell larger ones apart.
_CERTAIN = 30.0


class State(NamedTuple):
    """What a frame keeps from one pass to the next."""

    messages: np.ndarray  # (frames, edges): from checks to bits
    word: np.ndarray  # (frames, decoded bits): the decisions, parity included
    earlier: np.ndarray  # the LLRs of earlier transmissions, from `RateMatcher.start`


class _Work(NamedTuple):
    graph: ldpc.Graph
    matcher: RateMatcher
    is_sum_product: bool
    is_layered: bool
    scale: float
    offset: float
    first_tie_to_one: int  # from this bit on, a total of zero decides 1
    tie_bits: int
    too_many_ties: int
    block: int
    generator: int  # of the CRC
    crc_length: int
    early_stop: bool
    channel: LaneArray  # (mother bits): the de-matched LLRs
    totals: LaneArray  # (mother bits): channel LLR plus messages
    incoming: LaneArray  # (edges of a check): from its bits
    tanhs: LaneArray  # (2, edges of a check): tanh(L/2), and its product over the edges before


class LdpcDecoder(Decoder):
    """A frame is ok when its CRC holds, or without one its checks, and it has not too many ties.

    Messages last from pass to pass.
    """

    def __init__(self, design: Design) -> None:
        self.code, self._early_stop = Layered.of(design), design.schedule.early_stop
        self.matcher = RateMatcher.of(design, self.code.shortened_bits)
        self._work = functools.cache(self._work_for)

    def _work_for(self, combined: bool) -> _Work:
        code, matrix = self.code, self.code.decoded(combined=combined)
        bits, degree = code.mother_bits if combined else matrix.length, max(map(len, matrix.layers))
        return _Work(
            ldpc.graph(matrix),
            self.matcher,
            code.algorithm == "sum-product",
            code.schedule == "layered",
            code.message_scale,
            code.message_offset,
            code.first_tie_to_one,
            code.tie_bits,
            code.too_many_ties,
            code.block,
            crc.GENERATORS[code.crc],
            crc.length(code.crc),
            self._early_stop,
            LaneArray(bits, np.float32),
            LaneArray(bits, np.float32),
            LaneArray(degree, np.float32),
            LaneArray((2, degree), np.float64),
        )

    def start(self, frames: int, earlier: np.ndarray | None = None) -> State:
        matrix = self.code.decoded(combined=earlier is not None)
        return State(
            np.zeros((frames, len(ldpc.graph(matrix).bits)), np.float32),
            np.zeros((frames, matrix.length), np.uint8),
            self.matcher.start(frames, earlier),
        )

    def decode(self, llr: np.ndarray, state: State, iterations: int) -> Decoded:
        given = llr.astype(np.float32, copy=False)
        ok, extrinsic = np.zeros((len(llr), 1), np.uint8), np.empty_like(given)
        kept = [state.messages, state.word, ok]
        work = self._work(state.earlier.shape[1] > 1)
        map_frames(
            _run, iterations, work, read=[given, state.earlier], update=kept, write=[extrinsic]
        )
        return state.word[:, : self.code.block].copy(), ok[:, 0] != 0, extrinsic


@kernel
def _run(
    llr: LaneArray,
    earlier: LaneArray,
    messages: LaneArray,
    word: LaneArray,
    ok: LaneArray,
    extrinsic: LaneArray,
    iterations: int,
    w: _Work,
) -> None:
    """Iterate until every frame is `done`. One that is done early keeps its word and its LLRs."""
    dematch(llr, earlier, w.channel, w.matcher)
    for bit in range(word.shape[0]):
        w.channel[bit] = minimum(maximum(w.channel[bit], -_CERTAIN), _CERTAIN)
    _add_up(messages, w)
    done = ok[0] != 0
    for iteration in range(1, iterations + 1):
        _iterate(messages, w)
        ruled_out = done | (_decide(done, word, w) >= w.too_many_ties)
        if w.crc_length:
            holds = where(ruled_out, 0, _crc_holds(word, w))
        else:
            holds = _is_codeword(ruled_out, word, w.graph)
        ok[0] = where(done, 1, holds)
        was_done, done = done, ok[0] * int(w.early_stop) == 1
        if iteration == iterations or not everywhere(done == was_done):
            rematch(w.totals, extrinsic, was_done, w.matcher)
            if everywhere(done):
                break
    for place, bit in enumerate(w.matcher.sent_bits):
        extrinsic[place] -= w.channel[bit]


@inline
def _iterate(messages: LaneArray, w: _Work) -> None:
    """Update every check. Layered decoding renews the totals after each, and flooding after all."""
    bits, ends = w.graph
    for check in range(len(ends) - 1):
        first, degree = ends[check], ends[check + 1] - ends[check]
        for i in range(degree):
            w.incoming[i] = w.totals[bits[first + i]] - messages[first + i]
        if w.is_sum_product:
            _sum_product(first, degree, messages, w)
        else:
            _min_sum(first, degree, messages, w)
        if w.is_layered:
            for i in range(degree):
                w.totals[bits[first + i]] = w.incoming[i] + messages[first + i]
    if not w.is_layered:
        _add_up(messages, w)


@inline
def _add_up(messages: LaneArray, w: _Work) -> None:
    for bit in range(w.channel.shape[0]):
        w.totals[bit] = w.channel[bit]
    for edge, bit in enumerate(w.graph.bits):
        w.totals[bit] += messages[edge]


@inline
def _sum_product(first: int, degree: int, messages: LaneArray, w: _Work) -> None:
    """2·artanh of the product of tanh(L/2) over the other edges."""
    own, earlier = w.tanhs[0], w.tanhs[1]
    product = later = spread(1.0, own[0])
    for i in range(degree):
        power = to_float64(exp(minimum(maximum(w.incoming[i], -_CERTAIN), _CERTAIN)))
        own[i], earlier[i] = (power - 1.0) / (power + 1.0), product
        product *= own[i]
    for i in range(degree - 1, -1, -1):
        others = earlier[i] * later
        messages[first + i] = log(to_float32((1.0 + others) / (1.0 - others)))
        later *= own[i]


@inline
def _min_sum(first: int, degree: int, messages: LaneArray, w: _Work) -> None:
    """The product of the signs times the least magnitude, over the other edges."""
    least = second = spread(_CERTAIN, w.incoming[0])
    sign = spread(1.0, least)
    for i in range(degree):
        magnitude = abs(w.incoming[i])
        least, second = minimum(least, magnitude), minimum(second, maximum(least, magnitude))
        sign = where(w.incoming[i] < 0.0, -sign, sign)
    for i in range(degree):
        others = where(abs(w.incoming[i]) == least, second, least)
        magnitude = maximum(w.scale * others - w.offset, 0.0)
        messages[first + i] = where(w.incoming[i] < 0.0, -sign, sign) * magnitude


@inline
def _decide(done: Lanes, word: LaneArray, w: _Work) -> Lanes:
    """Renew the word of each frame that is not `done`, and count the ties among its `tie_bits`."""
    guesses = spread(0, word[0])
    for bit in range(word.shape[0]):
        threshold = TIE if bit >= w.first_tie_to_one else -TIE
        word[bit] = where(done, word[bit], to_int32(w.totals[bit] < threshold))
    for bit in range(w.tie_bits):
        guesses += to_int32(abs(w.totals[bit]) < TIE)
    return guesses


@inline
def _crc_holds(word: LaneArray, w: _Work) -> Lanes:
    remainder = spread(0, word[0])
    for bit in range(w.block):
        remainder = (remainder << 1) | word[bit]
        remainder ^= (remainder >> w.crc_length) * w.generator
    return to_int32(remainder == 0)


@inline
def _is_codeword(ruled_out: Lanes, word: LaneArray, graph: ldpc.Graph) -> Lanes:
    """1 where H·word = 0, in the frames not `ruled_out`. It gives up once none is left."""
    passes, check = 1 - to_int32(ruled_out), 0
    while check < len(graph.ends) - 1 and not everywhere(passes == 0):
        even = spread(1, passes)
        for edge in range(graph.ends[check], graph.ends[check + 1]):
            even ^= word[graph.bits[edge]]
        passes, check = passes & even, check + 1
    return passes

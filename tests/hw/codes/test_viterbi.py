# amaranth: UnusedElaboratable=no
"""The streaming Viterbi decoder against the bit-true model."""

from fractions import Fraction

import numpy as np
import pytest
from amaranth import Module, Signal, signed

from mimorx.fixedpoint.codes.convolutional import soft_table, viterbi
from mimorx.formats import Format, Sign
from mimorx.golden.codes.convolutional import encode
from mimorx.hw.codes.convolutional.trellis import soft_bit
from mimorx.hw.codes.convolutional.viterbi import Viterbi
from mimorx.tables.convolutional import DEPTH, SOFT_LIMIT


def soft_field(random, steps):
    """Stretches of noise, of ties, and of a codeword at full scale, which spreads metrics most."""
    clean = SOFT_LIMIT * (1 - 2 * encode(random.integers(0, 2, steps), Fraction(1, 2)).astype(int))
    noise = random.integers(-SOFT_LIMIT, SOFT_LIMIT + 1, 2 * steps)
    sorts = np.array([clean, noise, noise // 10, SOFT_LIMIT * np.sign(noise)])
    chosen = np.repeat(random.integers(0, len(sorts), steps), 40)[: 2 * steps]
    return sorts[chosen, np.arange(2 * steps)].astype(np.int8)


def run(run_bench, lengths, gaps=0.0, alone=False):
    block, random = Viterbi(), np.random.default_rng(len(lengths))
    fields = [soft_field(random, steps) for steps in lengths]
    got, fed, ends, now = [[]], [[] for _ in fields], [], [0]

    async def tick(context):
        if context.get(block.o.valid):
            out = context.get(block.o.payload)
            got[-1] += [(out.data >> k) & 1 for k in range(out.count)]
            got.extend([[]] * out.last)
            ends.extend(now * out.last)
        now[0] += 1
        assert now[0] < 3 * sum(lengths) + 200 * len(lengths)
        await context.tick()
        context.set(block.i.valid, 0)

    async def bench(context):
        for number, soft in enumerate(fields):
            for k, pair in enumerate(soft.reshape(-1, 4).tolist(), 1):
                while random.random() < gaps:
                    await tick(context)
                context.set(block.i.valid, 1)
                context.set(block.i.payload, {"soft": pair, "last": 4 * k == len(soft)})
                fed[number] += now
                await tick(context)
            while not context.get(block.finished):
                await tick(context)
            while alone and len(ends) <= number:
                await tick(context)
        while len(ends) < len(fields):
            await tick(context)

    run_bench(block, bench)
    assert got == [*(viterbi(soft).tolist() for soft in fields), []]
    stated = [Viterbi.last_cycle(cycles) for cycles in fed]
    assert ends == stated if alone else ends[0] == stated[0]


def test_fields_back_to_back_equal_the_model(run_bench):
    run(run_bench, [3 * DEPTH + 2, 2, 28, 2 * DEPTH])


@pytest.mark.soak
@pytest.mark.parametrize("gaps", [0.0, 0.3])
def test_every_ending_equals_the_model_with_the_stated_latency(run_bench, gaps):
    lengths = [2, 4, 6, 8, 24, *(k * DEPTH + d for k in (2, 3) for d in (-2, 0, 2, 4, 70)), 1100]
    run(run_bench, lengths, gaps, alone=True)
    run(run_bench, lengths[::-1], gaps)


@pytest.mark.parametrize("words", [(4, 2), (5, 3), (3, 0)])
def test_every_llr_has_the_models_soft_bit(run_bench, words):
    m, format = Module(), Format(*words, Sign.SYMMETRIC)
    llr, both = Signal(signed(format.width)), [Signal(signed(8)) for _ in range(2)]
    m.d.sync += [out.eq(soft_bit(llr, format, inverted=bool(k))) for k, out in enumerate(both)]
    codes = np.arange(format.low, format.high + 1)

    async def bench(context):
        for code, soft in zip(codes.tolist(), soft_table(format)[codes].tolist(), strict=True):
            context.set(llr, code)
            await context.tick()
            assert [context.get(out) for out in both] == [soft, -soft]

    run_bench(m, bench)

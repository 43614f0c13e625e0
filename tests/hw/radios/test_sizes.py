# amaranth: UnusedElaboratable=no
"""The RTL's arithmetic of a packet's symbols and LDPC words, against `Scheme`."""

import random

import pytest
from amaranth.sim import Simulator

from mimorx.hw.interfaces.packets import field_of
from mimorx.hw.radios.wifi.sizes import Codewords, PacketSizer
from mimorx.ofdm.packets.scheme import Scheme
from mimorx.tables import ldpc, wifi

COUNTS = [30, pytest.param(1000, marks=pytest.mark.soak)]


def packets(count, is_ldpc):
    draw = random.Random(count)
    yield Scheme.of_mcs(0)._replace(ldpc=is_ldpc), 65535
    for _ in range(count):
        scheme = Scheme.of_mcs(draw.randrange(32))._replace(ldpc=is_ldpc)
        if scheme.streams == 1:
            scheme = scheme._replace(stbc=draw.randrange(2))
        if not is_ldpc and draw.random() < 0.3:
            scheme = Scheme(*draw.choice(list(wifi.LEGACY_SCHEMES.values())))
        yield scheme, draw.randint(1, draw.choice([80, 300, 300, 1500, 65535]))


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


async def size(context, block, scheme, length):
    """Offer a field, and count the cycles until there is an answer."""
    context.set(block.i.payload, field_of(scheme, length))
    context.set(block.i.valid, 1)
    for cycles in range(1, 100):
        await context.tick()
        context.set(block.i.valid, 0)
        if context.get(block.o.valid):
            return cycles
    raise AssertionError("no answer")


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("is_ldpc", [False, True])
def test_a_packets_symbols(is_ldpc, count):
    sizer = PacketSizer()

    async def bench(context):
        context.set(sizer.o.ready, 1)
        for scheme, length in packets(count, is_ldpc):
            assert await size(context, sizer, scheme, length) == (65 if is_ldpc else 30)
            assert context.get(sizer.o.p.symbols) == scheme.symbols(length), (scheme, length)
            await context.tick()

    simulate(sizer, bench)


@pytest.mark.parametrize("count", COUNTS)
def test_a_packets_words_until_the_next_takes_over(count):
    block = Codewords()

    async def bench(context):
        context.set(block.o.ready, 1)
        for scheme, length in packets(count, True):
            await size(context, block, scheme, length)
            words = scheme.codewords(length)
            for number, wanted in enumerate(words[:8], 1):
                [word] = await context.tick().sample(block.o.payload).until(block.o.valid)
                found = ldpc.CODES[word.code], word.block, word.coded_bits
                assert (found, word.last) == (wanted, number == len(words)), (scheme, length)

    simulate(block, bench)

"""cocotb tests of a core's AXI ports, through cocotbext-axi. test_axi.py makes their frames."""

import itertools
import json
import logging
import os
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, ReadOnly, RisingEdge
from cocotbext import axi

PLAN = json.loads(Path(os.environ["MIMORX_PLAN"]).read_text())
#: Beats are [tdata, tuser]. A decoder's first frame stops early, and its second fails.
GOOD, BAD = PLAN["frames"]
ERROR, OK, PASSES = 0x1, 0x100, 0xFF0000  # in m_axis_tuser
scenario = cocotb.test(timeout_time=1, timeout_unit="ms")
#: For the top with a bus width: the bytes of its header, its trailer, and the block's beats.
DMA = PLAN["dma"]


def scenario_if(applies):
    return scenario if applies else lambda test: None


class Core:
    """Drives the core, and watches for an X or for an output that changes while it is stalled."""

    def __init__(self, dut):
        self.dut, self.cycle, self.first_in, self.last_out = dut, 0, None, None
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        clocking = {"clock": dut.aclk, "reset": dut.aresetn, "reset_active_level": False}
        stream = axi.AxiStreamBus.from_prefix
        lanes = {} if DMA else {"byte_lanes": 1}
        self.source = axi.AxiStreamSource(stream(dut, "s_axis"), **lanes, **clocking)
        self.sink = axi.AxiStreamSink(stream(dut, "m_axis"), **lanes, **clocking)
        self.side_band = dut.m_axis_tkeep if DMA else dut.m_axis_tuser
        self.bus = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), **clocking)

    @classmethod
    async def start(cls, dut):
        dut.aresetn.value = 0
        core = cls(dut)
        Clock(dut.aclk, 10, unit="ns").start(start_high=False)
        await core.reset()
        cocotb.start_soon(core.watch())
        return core

    async def reset(self):
        self.source.clear()
        self.dut.aresetn.value = 0
        await RisingEdge(self.dut.aclk)
        self.dut.aresetn.value = 1
        self.sink.clear()

    async def watch(self):
        dut, refused, edge = self.dut, None, RisingEdge(self.dut.aclk)
        outputs = dut.m_axis_tvalid, dut.m_axis_tlast, dut.m_axis_tdata, self.side_band
        while True:
            await edge
            self.cycle += 1
            offer = [int(pin.value) for pin in outputs]
            assert refused in (None, offer) or not dut.aresetn.value
            refused = offer if offer[0] and not dut.m_axis_tready.value else None
            if int(dut.s_axis_tready.value) and dut.s_axis_tvalid.value:
                self.first_in = self.first_in or self.cycle
            if offer[0]:
                self.last_out = self.cycle

    def send(self, beats):
        data, user = zip(*beats, strict=True)
        frame = packet_of(beats) if DMA else axi.AxiStreamFrame(list(data), tuser=list(user))
        self.source.send_nowait(frame)

    async def receive(self):
        if DMA:
            return beats_of(bytes(await self.sink.recv()))[1]
        frame = await self.sink.recv(compact=False)
        return [list(beat) for beat in zip(frame.tdata, frame.tuser, strict=True)]

    async def check(self, *frames):
        for frame in frames:
            self.send(frame["in"])
        for frame in frames:
            assert await self.receive() == frame["out"]

    async def read(self, *names):
        await ClockCycles(self.dut.aclk, 3)
        return [await self.bus.read_dword(PLAN["registers"][name]) for name in names]

    async def until(self, pin):
        while not pin.value:
            await RisingEdge(pin)
            await RisingEdge(self.dut.aclk)


def packet_of(beats, tag=0):
    header = (beats[0][1] << 32 | tag).to_bytes(DMA["header"], "little")
    return header + b"".join(data.to_bytes(DMA["in"], "little") for data, _ in beats)


def beats_of(packet):
    """Its tag, and its beats as the AXI top would give them."""
    body, size = packet[: -DMA["trailer"]], DMA["out"]
    status, tag = divmod(int.from_bytes(packet[len(body) :], "little"), 2**32)
    firsts = range(0, len(body), size)
    return tag, [[int.from_bytes(body[first : first + size], "little"), status] for first in firsts]


def coin(seed):
    draw = random.Random(seed).random
    return (draw() < 0.5 for _ in itertools.count())


@scenario
async def gaps_and_stalls_change_nothing_and_frames_are_counted(dut):
    core = await Core.start(dut)
    core.source.set_pause_generator(coin(1))
    core.sink.set_pause_generator(coin(2))
    core.bus.read_if.r_channel.set_pause_generator(coin(3))
    core.bus.write_if.w_channel.set_pause_generator(coin(4))
    assert await core.read(*PLAN["identity"]) == list(PLAN["identity"].values())
    await core.check(GOOD, BAD, GOOD)
    counters = ["frames", "crc_failures", "passes", "saturations", "errors", "cuts", "status"]
    passes = sum(frame["out"][-1][1] >> 16 & 0xFF for frame in (GOOD, BAD, GOOD))
    assert await core.read(*counters) == [3, PLAN["decodes"], passes, 0, 0, 0, 0]
    await core.bus.write_dword(PLAN["registers"]["frames"], 1)
    assert await core.read("frames") == [3]
    await core.bus.write_dword(PLAN["registers"]["clear"], 1)
    assert not any(await core.read(*counters))
    assert await core.bus.read_dword(0xFC) == 0


@scenario
async def a_last_beat_waits_a_thousand_cycles(dut):
    core = await Core.start(dut)
    core.sink.assert_reset(True)  # a paused sink takes a beat or two more, so this test is the sink
    core.send(GOOD["in"])
    core.send(BAD["in"])
    taken = []
    while True:
        await core.until(dut.m_axis_tvalid)
        taken.append([int(dut.m_axis_tdata.value), int(core.side_band.value)])
        if is_last := dut.m_axis_tlast.value:
            await ClockCycles(dut.aclk, 1000)
            assert await core.read("status") == [1]
            assert DMA or await core.read("frames") == [0]  # which counts inside the DMA top
        dut.m_axis_tready.value = 1
        await RisingEdge(dut.aclk)
        dut.m_axis_tready.value = 0
        await RisingEdge(dut.aclk)
        if is_last:
            break
    if DMA:
        _, taken = beats_of(b"".join(d.to_bytes(keep.bit_count(), "little") for d, keep in taken))
    assert taken == GOOD["out"]
    core.sink.assert_reset(False)
    assert await core.receive() == BAD["out"]


@scenario
@cocotb.parametrize(moment=["loading", "working", "stalled"])
async def a_reset_of_one_cycle_leaves_nothing_behind(dut, moment):
    core = await Core.start(dut)
    core.sink.pause = moment == "stalled"
    core.send(BAD["in"])
    if moment == "stalled":
        core.send(BAD["in"])
        await core.until(dut.m_axis_tvalid)
    elif moment == "working":
        await core.source.wait()
    else:
        await core.until(dut.s_axis_tvalid)
    await ClockCycles(dut.aclk, PLAN["delays"][moment])
    assert core.source.idle() == (moment == "working") or moment == "stalled"
    assert core.sink.empty()
    await core.reset()
    core.sink.pause = False
    assert await core.read("status", "frames") == [0, 0]
    await core.check(GOOD, BAD)
    assert await core.read("status", "frames") == [0, 2]


@scenario
async def every_valid_is_low_throughout_a_reset(dut):
    core = await Core.start(dut)
    core.sink.pause = core.bus.read_if.r_channel.pause = core.bus.write_if.b_channel.pause = True
    await ClockCycles(dut.aclk, 3)
    core.send(GOOD["in"])
    core.send(GOOD["in"])
    core.bus.init_read(0, 4)
    core.bus.init_write(0, bytes(4))
    valids = dut.m_axis_tvalid, dut.s_axil_rvalid, dut.s_axil_bvalid
    while not all(pin.value for pin in valids) or dut.m_axis_tready.value:
        await RisingEdge(dut.aclk)
    dut.aresetn.value = 0
    await ReadOnly()
    assert not any(pin.value for pin in valids)


@scenario
async def a_frame_of_the_wrong_length_is_flagged_and_the_next_is_unharmed(dut):
    core = await Core.start(dut)
    beats = GOOD["in"]
    broken = [beats[:-1], beats + beats[-1:], beats[:1], beats * 3, *PLAN["illegal"]]
    for frame in broken:
        core.send(frame)
        core.send(beats)
    for frame in broken:
        flagged = await core.receive()
        assert flagged[-1][1] & (ERROR | OK | PASSES) == ERROR
        assert frame not in PLAN["illegal"] or len(flagged) == PLAN["refused_bytes"]
        assert await core.receive() == GOOD["out"]
    counts = await core.read("errors", "frames", "crc_failures", "status", "passes")
    passes = (GOOD["out"][-1][1] & PASSES) >> 16
    assert counts == [len(broken), 2 * len(broken), 0, 2, len(broken) * passes]


@scenario
async def values_outside_their_format_saturate_and_are_counted(dut):
    core = await Core.start(dut)
    await core.check(PLAN["loud"])
    assert await core.read("saturations") == [PLAN["loud"]["saturations"]]


@scenario_if(DMA)
async def tags_return_a_malformed_packet_is_flagged_and_the_interrupt_follows(dut):
    core, enable, pending = await Core.start(dut), 0x80, 0x84
    whole = packet_of(GOOD["in"], 0xC0DE0001)
    holed = axi.AxiStreamFrame(whole, tkeep=[1] * 9 + [0] + [1] * (len(whole) - 10))
    malformed = [whole[:4], whole[: DMA["header"]], whole[:-1], whole + b"\0", holed]
    for number, packet in enumerate(malformed):
        core.source.send_nowait(packet)
        core.source.send_nowait(packet_of(GOOD["in"], number))
    for number in range(len(malformed)):
        tag, flagged = beats_of(bytes(await core.sink.recv()))
        assert (tag, flagged[-1][1] & (ERROR | OK | PASSES)) == (0xC0DE0001, ERROR)
        assert beats_of(bytes(await core.sink.recv())) == (number, GOOD["out"])
    assert (await core.bus.read_dword(pending), dut.irq.value) == (1, 0)
    await core.bus.write_dword(enable, 1)
    assert (await core.bus.read_dword(enable), dut.irq.value) == (1, 1)
    await core.bus.write_dword(pending, 1)
    assert (await core.bus.read_dword(pending), dut.irq.value) == (0, 0)


@scenario_if(not DMA)
async def the_latency_is_the_datasheets(dut):
    core = await Core.start(dut)
    await core.check(GOOD)  # by its end the memories have been zeroed
    for frame, cycles in zip((BAD, GOOD), PLAN["latencies"], strict=False):
        core.first_in = None
        core.send(frame["in"] if PLAN["decodes"] else frame["in"][:1])
        await core.receive()
        await RisingEdge(dut.aclk)
        assert core.last_out - core.first_in == cycles
    for frame in PLAN["bounds"]:
        core.first_in = None
        await core.check(frame)
        await RisingEdge(dut.aclk)
        assert core.last_out - core.first_in <= frame["cycles"]

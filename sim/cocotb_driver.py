"""The cocotb test that every bench runs on the emitted Verilog. An X on an output fails it."""

import os
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge

from mimorx.sim.job import Job, Traffic


@cocotb.test()
async def stream_through(dut: Any) -> None:
    job = Job.load(os.environ["MIMORX_JOB"])
    pins = {
        name: [dut[f"{name}_{field.name}"] for field in port.fields]
        for name, port in job.streams.items()
    }
    valids = {name: dut[f"{name}_valid"] for name in pins}

    def offered(name: str) -> list[int] | None:
        return (
            [int(pin.value) for pin in pins[name]]
            if name in pins and int(valids[name].value)
            else None
        )

    for pin in (*pins["i"], dut.i_valid, dut.o_ready):
        pin.value = 0
    dut.rst.value = 1
    Clock(dut.clk, 10, unit="ns").start(start_high=False)
    edge = RisingEdge(dut.clk)
    await edge
    dut.rst.value = 0

    traffic, before = Traffic(job), None
    for beat, valid, ready in traffic.cycles():
        for pin, number in zip(pins["i"], beat or [], strict=False):
            pin.value = number
        if (valid, ready) != before:
            dut.i_valid.value, dut.o_ready.value = before = valid, ready
        await edge
        state = {name: int(dut[name].value) for name in job.state}
        traffic.sample(int(dut.i_ready.value), offered("o"), offered("tap"), state)

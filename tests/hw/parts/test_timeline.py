"""The clock of a block that takes an item every few cycles."""

import pytest
from amaranth import Module, Signal
from amaranth.back import verilog

from mimorx.hw.parts.timeline import Timeline


def converted(m, start):
    return verilog.convert(m, ports=[start])


@pytest.mark.parametrize("part", [Timeline.beat, Timeline.during])
def test_a_part_that_must_start_before_its_item_is_refused(part):
    m, start = Module(), Signal()
    with pytest.raises(ValueError, match="before the cycle that takes it"):
        part(Timeline(m, start, 4), 0, 2)
    converted(m, start)  # or Amaranth warns of a module that was never used


@pytest.mark.parametrize("bits", [0, 1])
def test_a_value_waits_in_a_ring_unless_it_has_no_bits(bits):
    """As a slot's number has none in a receiver with one frame in flight."""
    m, start = Module(), Signal()
    Timeline(m, start, 2).latch(Signal(bits), 0, "slot").at(200)
    assert ("ring" in converted(m, start)) == bool(bits)

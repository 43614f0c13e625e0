"""The clock of a block that takes an item every few cycles."""

import pytest
from amaranth import Module, Signal

from mimorx.hw.parts.timeline import Timeline


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize("part", [Timeline.beat, Timeline.during])
def test_a_part_that_must_start_before_its_item_is_refused(part):
    with pytest.raises(ValueError, match="before the cycle that takes it"):
        part(Timeline(Module(), Signal(), 4), 0, 2)

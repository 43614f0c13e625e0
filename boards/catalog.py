"""The boards that `build` knows."""

import importlib
from dataclasses import dataclass
from typing import Any

from mimorx.boards.placer.fabric import ECP5_45F, ECP5_85F, Fabric
from mimorx.boards.tools import INSTALL_EXTRA
from mimorx.errors import InputError, ToolError


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    platform_class: str  # in amaranth-boards
    clock_mhz: float  # the default
    #: nextpnr's options for the part. A board without them gets a Vivado project.
    part: tuple[str, ...] = ()
    fabric: Fabric | None = None
    capacity: tuple[tuple[str, int], ...] = ()
    #: openFPGALoader's name for it.
    loader: str
    #: The attributes of its platform in which amaranth-boards is wrong.
    corrections: tuple[tuple[str, str], ...] = ()
    #: Pins to drive high, each as a resource and one of its signals.
    held_high: tuple[tuple[str, str], ...] = ()

    def platform(self) -> Any:
        module, _, name = self.platform_class.partition(".")
        try:
            published = getattr(importlib.import_module(f"amaranth_boards.{module}"), name)
        except ModuleNotFoundError:
            raise ToolError(f"amaranth-boards is not installed; {INSTALL_EXTRA}") from None
        return type(name, (published,), dict(self.corrections))()


_ECP5_45F = (("luts", 43848), ("ffs", 43848), ("dsps", 72), ("brams", 108))
_ECP5_85F = (("luts", 83640), ("ffs", 83640), ("dsps", 156), ("brams", 208))
# While its GPIO0 is low, the ULX3S's ESP32 may load a bitstream of its own in place of ours.
_ESP32_GPIO0 = (("esp32", "gpio0"),)

BOARDS = {
    board.name: board
    for board in (
        Board(
            name="ulx3s-45f",
            platform_class="ulx3s.ULX3S_45F_Platform",
            clock_mhz=50,
            part=("--45k", "--package", "CABGA381", "--speed", "6"),
            fabric=ECP5_45F,
            capacity=_ECP5_45F,
            loader="ulx3s",
            held_high=_ESP32_GPIO0,
        ),
        Board(
            name="ulx3s-85f",
            platform_class="ulx3s.ULX3S_85F_Platform",
            clock_mhz=75,
            part=("--85k", "--package", "CABGA381", "--speed", "6"),
            fabric=ECP5_85F,
            capacity=_ECP5_85F,
            loader="ulx3s",
            held_high=_ESP32_GPIO0,
        ),
        Board(
            name="ecpix5-85f",
            platform_class="ecpix5.ECPIX585Platform",
            clock_mhz=75,
            part=("--um5g-85k", "--package", "CABGA554", "--speed", "8"),
            fabric=ECP5_85F,
            capacity=_ECP5_85F,
            loader="ecpix5",
        ),
        Board(
            name="arty-a7-100",
            platform_class="arty_a7.ArtyA7_100Platform",
            clock_mhz=75,
            loader="arty_a7_100t",
            # Only the 35T board has the industrial, low-power part.
            corrections=(("device", "xc7a100t"), ("speed", "1")),
        ),
    )
}


def find_board(name: str) -> Board:
    if name not in BOARDS:
        raise InputError(f"there is no board {name!r}: use {', '.join(BOARDS)}")
    return BOARDS[name]

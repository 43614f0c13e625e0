"""Timing-driven placement for the ECP5, between nextpnr's packer and its router.

nextpnr's own placers scatter RAMs and multipliers when few are spare, and a full part then misses
its clock or cannot be routed.
"""

import json
from pathlib import Path

import numpy as np

from mimorx.boards.placer.annealing import anneal
from mimorx.boards.placer.cells import drop_unread_carries, read_cells
from mimorx.boards.placer.demand import TOO_MANY_WIRES, wire_demand
from mimorx.boards.placer.fabric import Fabric
from mimorx.boards.placer.slots import legalise
from mimorx.boards.placer.spreading import spread
from mimorx.boards.placer.wiring import Wiring

#: A packed netlist carries the options of its run, and they would override those of the next.
_STALE_SETTINGS = ("placer", "router", "seed", "target_freq")
#: These have no flag. A shared wire costs little at first, which keeps routes short, and then more
#: with each round, without which the last few conflicts take most of the time.
_ROUTER_SETTINGS = {
    "router2/initCurrCongWeight": "5.0",
    "router2/currCongWeightMult": "0.2",
    "router2/histCongWeight": "1.0",
    "router2/estimateWeight": "1.1",
}


def place(packed: Path, fabric: Fabric, seed: int, is_roomy: bool) -> str:
    """nextpnr's packed netlist, with a place for every cell, and settings for the router.

    Room where many wires pass lengthens the other wires. It is therefore made only if `is_roomy`,
    or if the wires are clearly too many without it.
    """
    netlist = json.loads(packed.read_bytes())
    [top] = netlist["modules"].values()
    drop_unread_carries(top["cells"])
    names, cells = read_cells(top["cells"])
    for minds_wires in [True] if is_roomy else [False, True]:
        wiring, rng = Wiring(top["cells"], names), np.random.default_rng(seed)
        placement = legalise(fabric, cells, spread(fabric, cells, wiring, rng, minds_wires))
        anneal(cells, placement, wiring, rng)
        if wire_demand(wiring, placement.places(), *fabric.sites.shape).max() < TOO_MANY_WIRES:
            break
    for name, slot in zip(names, placement.slot.tolist(), strict=True):
        cell = top["cells"][name]
        cell["attributes"]["BEL"] = fabric.bel(cell["type"], slot)
    for cell in top["cells"].values():  # the packer has left `BEL` on the pins and the PLL too
        if "BEL" in cell["attributes"]:
            cell["attributes"]["NEXTPNR_BEL"] = cell["attributes"].pop("BEL")
    for setting in _STALE_SETTINGS:
        top["settings"].pop(setting, None)
    top["settings"] |= _ROUTER_SETTINGS
    return json.dumps(netlist)

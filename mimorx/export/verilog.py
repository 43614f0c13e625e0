# amaranth: UnusedElaboratable=no
"""A core as a folder that needs nothing of mimorx."""

import importlib.metadata
import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mimorx.design import Design, design_text
from mimorx.errors import InputError
from mimorx.export.render import render
from mimorx.files import sole_writer, write_whole
from mimorx.kinds.keys import choice, number

if TYPE_CHECKING:
    from mimorx.hw.axi.shell import AxiShell

#: Each template, and its file's name after the core's.
_TEXTS = {
    "testbench.v.j2": "_tb.v",
    "header.h.j2": ".h",
    "fusesoc.core.j2": ".core",
    "clock.sdc.j2": ".sdc",
    "waivers.vlt.j2": ".vlt",
    "vivado.tcl.j2": "_vivado.tcl",
    "datasheet.md.j2": ".md",
}
_TOOLS_TRIED = "Verilator 5.006 and 5.052, Icarus Verilog 11 and 13, and FuseSoC 2.4"
_CLOCK = number(1, 5000)


class Verilog(NamedTuple):
    top: str  # the module with AXI ports
    core: str  # the module inside it, with plain valid and ready
    files: list[Path]  # the Verilog of `core`, then of `top`, then of any DMA or converter's top
    design_file: Path  # every key written out, so that it gives the same RTL again
    datasheet: Path


def write_verilog(
    design: Design,
    folder: str | os.PathLike[str],
    block: str = "receiver",
    *,
    prefix: str = "mimorx",
    clock_mhz: float = 75.0,
    split: bool = False,
    rom: str = "initial",
    bus_width: int | None = None,
) -> Verilog:
    """Write the Verilog, its testbench with vectors, a C header, tool files and a datasheet.

    `split` writes a commented file for each module. With `rom = "case"`, nothing needs a value at
    power-up, so the Verilog suits a chip. `bus_width` adds a top for a DMA engine, with a driver.
    """
    with sole_writer(Path(folder)):
        return Bundle(design, block, prefix, clock_mhz, split, rom, bus_width).write(Path(folder))


def _shell(design: Design, block: str, prefix: str) -> "AxiShell":
    from mimorx.hw.axi.grants import GrantShell
    from mimorx.hw.axi.shell import AxiShell
    from mimorx.hw.blocks import takes_grants

    if not takes_grants(design, block):
        return AxiShell(design, block, prefix)
    if block != "radio":
        raise InputError(f"the block {block} of {design.name} is exported only inside its radio")
    return GrantShell(design, block, prefix)


def _pace(shell: "AxiShell") -> float:
    """Cycles a sample, in a testbench that has a converter."""
    from mimorx.sim import lte, lte_vectors, packets

    if shell.takes_grants:
        return lte.least_pace(shell.block.config, lte_vectors.CELL)
    return packets.usual_pace(shell.design)


def _vectors(shell: "AxiShell", design: Design, block: str) -> dict[str, str]:
    from mimorx.sim import lte_vectors
    from mimorx.sim.axi_vectors import packet_bench, vector_files
    from mimorx.sim.showcase import showcase

    if shell.takes_grants:
        return lte_vectors.vector_files(shell)
    bench = packet_bench(design) if shell.takes_packets else showcase(design, block)
    return vector_files(shell, bench)


class Bundle:
    """Every file's text, made before any is written."""

    def __init__(
        self,
        design: Design,
        block: str = "receiver",
        prefix: str = "mimorx",
        clock_mhz: float = 75,
        split: bool = False,
        rom: str = "initial",
        bus_width: int | None = None,
    ) -> None:
        from mimorx.export import cmodel, datasheet
        from mimorx.export.sources import plain_sources, readable_sources
        from mimorx.hw.axi.dma import INTERRUPT_REGISTERS, DmaShell
        from mimorx.hw.axi.registers import identity
        from mimorx.hw.blocks import decodes
        from mimorx.sim.builds import make_flags
        from mimorx.sim.exchange import patience

        clock_mhz = _CLOCK("the clock in MHz", clock_mhz)
        uses_initial = choice("initial", "case")("rom", rom) == "initial"
        if bus_width is not None and decodes(block) and design.code_kind.counts_iterations:
            design = design.replace({"hardware.counts_iterations": True})
        shell = _shell(design, block, prefix)
        self._top, self._core = top, core = shell.name, shell.core_name
        dma = None if bus_width is None else DmaShell(shell, bus_width)
        if split or not uses_initial:
            sources = readable_sources(shell, block, split, uses_initial, dma)
        else:
            sources = plain_sources(shell, block, prefix, dma)
        self._verilog = sources.texts
        converter_top = f"{core}_adc" if f"{core}_adc" in sources.by_top else None
        if shell.takes_packets:
            design = shell.design  # what it sends has no bearing on the core
        outermost = dma.name if dma else converter_top if shell.has_converter else top
        packaged = dict.fromkeys((core, top, outermost or top))
        values = datasheet.facts(shell, design, block) | {
            "top": top,
            "core": core,
            "converter_top": converter_top,
            "files_of": {name: list(files) for name, files in sources.by_top.items()},
            "packaged": outermost,
            "packaged_files": [file for name in packaged for file in sources.by_top[name]],
            "is_readable": bool(sources.ram_table),
            "is_split": split,
            "dma": dma,
            "interrupt_registers": INTERRUPT_REGISTERS,
            "tools_tried": _TOOLS_TRIED,
            "block": block,
            "shell": shell,
            "design": shell.design,
            "packing": shell.packing,
            "registers": shell.registers.map,
            "pace": _pace(shell),
            "identity": identity(shell.design),
            "patience": 4 * patience(shell.design, shell.outline),
            "make_flags": make_flags(sum(map(len, sources.by_top[core].values()))),
            "clock_mhz": clock_mhz,
            "version": importlib.metadata.version("mimorx"),
        }
        values["has_model"] = cmodel.has_model(shell.design, block)
        self._texts = (
            self._verilog
            | {f"{core}.toml": design_text(design), "Makefile": render("Makefile.j2", **values)}
            | {core + suffix: render(template, **values) for template, suffix in _TEXTS.items()}
            | {f"vectors/{name}": text for name, text in _vectors(shell, design, block).items()}
        )
        if values["has_model"]:
            self._texts |= cmodel.model_files(shell, block)
        if dma:
            self._texts[f"{dma.name}.h"] = render("driver.h.j2", **values)
            self._texts[f"{dma.name}_tb.cpp"] = render("driver_bench.cpp.j2", **values)
        if sources.ram_table:
            self._texts[f"{core}_rams.csv"] = sources.ram_table
        if split:
            self._texts[f"{core}.f"] = "".join(f"{path}\n" for path in self._verilog)
        if converter_top:
            values["sample_mhz"] = design.air.sample_rate * design.air.oversampling / 1e6
            kinds = {f"{converter_top}.sdc": "sdc", f"{converter_top}.xdc": "xdc"}
            kinds |= {f"{core}_ip.xdc": "ip"} if outermost == converter_top else {}
            for name, kind in kinds.items():
                self._texts[name] = render("crossing.j2", kind=kind, **values)

    def require_room(self, folder: Path) -> None:
        """The Makefile and the vectors are not named after the core, so they may be another's."""
        makefile, title = folder / "Makefile", self._texts["Makefile"].partition("\n")[0]
        if makefile.is_file() and not makefile.read_bytes().startswith(title.encode()):
            raise InputError(f"{makefile} is not {self._core}'s: give the core a folder of its own")

    def _remove_earlier_modules(self, folder: Path) -> None:
        """Those that an earlier split export listed. A user's own files in `rtl/` stay."""
        if (listing := folder / f"{self._core}.f").is_file():
            listed = set(listing.read_bytes().split())
            for file in folder.glob(f"rtl/{self._core}*.v"):
                if file.relative_to(folder).as_posix().encode() in listed:
                    file.unlink()
            listing.unlink()

    def write(self, folder: Path) -> Verilog:
        self.require_room(folder)
        self._remove_earlier_modules(folder)
        for name, text in self._texts.items():
            write_whole(folder / name, text)
        files = [folder / name for name in self._verilog]
        design_file, datasheet = (folder / f"{self._core}.{kind}" for kind in ("toml", "md"))
        return Verilog(self._top, self._core, files, design_file, datasheet)

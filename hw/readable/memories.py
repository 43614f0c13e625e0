"""Each memory as a module of its own, which a user can replace by a macro."""

from collections.abc import Iterator
from typing import Any

from amaranth.hdl import _nir

from mimorx.errors import InputError
from mimorx.hw.readable.expressions import constant, sliced, vector
from mimorx.hw.readable.library import Library, RamSize, attributes
from mimorx.hw.readable.pins import Ports, named_ports, port_pins

_CHARACTERS_A_LINE = 90
_RAM = """\
A RAM of {0.words} words of {0.bits} bits, whose reads are {0.reads}. No word is read before it is
written, so it needs no contents at power-up."""
_CLOCKED = "\nA read gives its word after the clock's edge, and holds it while its enable is low."
_NO_COLLISION = "\nA word that is read in the cycle that writes it is never used."


def write_memory(library: Library, prefix: str, memory: Any, cells: dict[int, Any]) -> str:
    """The name of its module."""
    ports = named_ports(cells)
    writes = {n: own for n, own in ports.items() if isinstance(own[1], _nir.SyncWritePort)}
    reads = {name: port for name, (_, port) in ports.items() if name not in writes}
    declared = [
        f"input {vector(len(bits))}{name}_{pin}"
        for name, (_, port) in ports.items()
        for pin, bits in port_pins(port).items()
        if bits
    ]
    body = list(_contents(library, memory, is_table=not writes))
    word = "words[{}]" if writes or library.uses_initial else "word({})"
    for name, (_, port) in writes.items():
        body += _clocked(name, port, _stores(name, port, f"words[{_address(name, port)}]"))
    for name, port in reads.items():
        value, is_clocked = word.format(_address(name, port)), hasattr(port, "clk")
        declared.append(f"output {'reg ' * is_clocked}{vector(memory.width)}{name}_data")
        if is_clocked:
            body += _clocked(name, port, _reads(name, port, value, writes))
        else:
            body.append(f"assign {name}_data = {value};")
    shape = f"{memory.depth}x{memory.width}"
    if not writes:
        comment = f"The table `{memory.name}`, of {memory.depth} words of {memory.width} bits."
        return library.add(f"{prefix}_{memory.name}_{shape}", comment, declared, body)
    lane = min(memory.width // len(port_pins(port)["enable"]) for _, port in writes.values())
    is_clocked = all(hasattr(port, "clk") for port in reads.values())
    timing = "clocked" if is_clocked else "combinational"
    size = RamSize(memory.depth, memory.width, len(writes), len(reads), lane, timing)
    comment = _RAM.format(size) + _CLOCKED * is_clocked
    comment += _NO_COLLISION * ("no_rw_check" in memory.attributes)
    library.rams[name := library.add(f"{prefix}_ram_{shape}", comment, declared, body)] = size
    return name


def _address(name: str, port: Any) -> str:
    return f"{name}_address" if port.addr else "0"


def _contents(library: Library, memory: Any, is_table: bool) -> Iterator[str]:
    words = [constant(word % (1 << memory.width), memory.width) for word in memory.init]
    if is_table and not library.uses_initial:
        bits = max((memory.depth - 1).bit_length(), 1)
        yield f"function {vector(memory.width)}word(input {vector(bits)}address);"
        yield "  case (address)"
        cases = [f"{constant(n, bits)}: word = {word};" for n, word in enumerate(words[:-1])]
        yield from _packed([*cases, f"default: word = {words[-1]};"], "    ")
        yield from ("  endcase", "endfunction")
        return
    yield f"{attributes(memory.attributes)}reg {vector(memory.width)}words [0:{memory.depth - 1}];"
    if is_table or any(memory.init):
        if not library.uses_initial:
            raise InputError(f"the RAM {memory.name} has contents, which take an initial block")
        yield "initial begin"
        yield from _packed([f"words[{n}] = {word};" for n, word in enumerate(words)], "  ")
        yield "end"


def _packed(statements: list[str], indent: str) -> Iterator[str]:
    count = max(_CHARACTERS_A_LINE // (max(map(len, statements)) + 1), 1)
    for first in range(0, len(statements), count):
        yield indent + " ".join(statements[first : first + count])


def _clocked(name: str, port: Any, statements: Iterator[str]) -> list[str]:
    opening = f"always @({port.clk_edge}edge {name}_clock) begin"
    return [opening, *(f"  {own}" for own in statements), "end"]


def _stores(name: str, port: Any, target: str) -> Iterator[str]:
    lanes, width = len(port_pins(port)["enable"]), len(port.data)
    for lane in range(lanes):
        place = lane * width // lanes, width // lanes, width
        enable, data = sliced(f"{name}_enable", lane, 1, lanes), sliced(f"{name}_data", *place)
        yield f"if ({enable}) {sliced(target, *place)} <= {data};"


def _reads(name: str, port: Any, value: str, writes: Ports) -> Iterator[str]:
    yield f"if ({name}_enable) {name}_data <= {value};"
    for other, (number, write) in writes.items():
        if number in port.transparent_for:
            yield f"if ({name}_enable && {_address(name, port)} == {_address(other, write)}) begin"
            yield from (f"  {own}" for own in _stores(other, write, f"{name}_data"))
            yield "end"

"""What a standard's control tells a `TransportDecoder`, and what that gives."""

from amaranth.lib.data import ArrayLayout, StructLayout

from mimorx.design import Design
from mimorx.hw.interfaces.layouts import Fields
from mimorx.hw.loop.grants import WORDS

TAG_BITS = 8
VECTOR_BITS = 16
ADDRESS_BITS = 24

#: A byte of a transport block, first bit highest; the CRC's bytes come too. The two codewords of a
#: grant take turns by the code block. `block_ok`, `passes` and `cut` are those of the byte's code
#: block, which `ends_block` ends. `last` ends the transport block, and only then `ok` is its
#: verdict. A refused grant gives just one beat, with `last` and `error`, ahead of any that wait.
OUTPUT = StructLayout(
    {"data": 8, "tag": TAG_BITS, "codeword": 1, "passes": 4}
    | dict.fromkeys(("cut", "block_ok", "ends_block", "last", "ok", "error"), 1)
)


def for_each_word(fields: Fields) -> Fields:
    return {name: ArrayLayout(shape, WORDS) for name, shape in fields.items()}


#: What every grant has. A second codeword with no `layers` is absent.
GRANT: Fields = {"vectors": VECTOR_BITS, "tag": TAG_BITS, "deadline": 1}
GRANT |= for_each_word({"qm": 4, "layers": 3, "seed": 31})


def combining(design: Design) -> Fields:
    """A codeword's use of the memory: whether it reads its LLRs, and writes them, and where."""
    fields = {"combine": 1, "keep": 1, "address": ADDRESS_BITS}
    return fields if design.hardware.retransmissions else {}


def block(design: Design, code: StructLayout) -> StructLayout:
    """A code block, in its grant's vectors from `first` until before `stop`.

    Its bytes from `first_byte` to `last_byte` are the transport block's, which `last` ends. It has
    `llrs` in the memory, from its own `address` on.
    """
    vectors = dict.fromkeys(("first", "stop"), range(design.limits.vectors + 1))
    soft = {"llrs": range(design.code.mother_bits + 1)} if combining(design) else {}
    return StructLayout({"code": code} | vectors | _bytes(design) | combining(design) | soft)


def label(design: Design) -> StructLayout:
    """What a code block carries through the loop, as its frame's tag."""
    address = {"address": ADDRESS_BITS} if combining(design) else {}
    return StructLayout({"tag": TAG_BITS, "codeword": 1} | _bytes(design) | address)


def _bytes(design: Design) -> Fields:
    return {"first_byte": 3, "last_byte": range(design.block_bytes), "last": 1}

"""`mimorx decode`."""

from mimorx.cli import common
from mimorx.cli.data_options import DesignAndFile, ModelOption, design_and_file
from mimorx.cli.encode import bit_strings
from mimorx.readers import read_rows


def command(
    arguments: DesignAndFile,
    model: ModelOption = "fixed",
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Decode LLRs, one codeword a row. A positive LLR means bit 0."""
    from mimorx.blocks import decode

    design, file = design_and_file(arguments, settings)
    hint = " (the design's codeword length; set code.coded_bits or code.rate to change it)"
    llr = read_rows(file, design.code.coded_bits, hint=hint)
    if set(llr.flat[:256]) == {0, 1}:
        common.note(f"{file} looks like bits, not LLRs: write bit 0 as 4 and bit 1 as -4, say")
    bits, ok = decode(design, llr, model)
    blocks = list(zip(bit_strings(bits), ok, strict=True))
    if as_json:
        common.print_json({"blocks": [{"bits": text, "ok": good} for text, good in blocks]})
        return
    failed = "unchecked" if design.code.crc == "none" else "bad"
    for text, good in blocks:
        print(text, "ok" if good else failed)

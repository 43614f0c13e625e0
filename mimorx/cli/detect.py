"""`mimorx detect`."""

from mimorx.cli import common
from mimorx.cli.data_options import DesignAndFile, ModelOption, design_and_file
from mimorx.design.inputs import checked_array, checked_channel
from mimorx.readers import about, read_arrays


def command(
    arguments: DesignAndFile,
    model: ModelOption = "fixed",
    settings: common.SetOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Extrinsic LLRs from the arrays H, y, n0 and prior of an .npz or .mat file."""
    from mimorx.blocks import detect

    design, file = design_and_file(arguments, settings)
    arrays = read_arrays(file, required=("H", "y", "n0"), optional=("prior",))
    h, prior = arrays["H"], arrays.get("prior")
    if h.ndim == 2 and design.link.streams == 1:  # MATLAB drops a last axis of length one
        h = h[..., None]
    with about(file):
        h, y, n0 = checked_channel(design, h, arrays["y"], arrays["n0"].squeeze(), ("n",))
        if prior is not None:
            checked_array("prior", prior, (len(h), design.link.bits_per_vector))
    llr = detect(design, h, y, n0, prior, model)
    if as_json:
        common.print_json({"llr": llr})
    else:
        for row in llr:
            print(",".join(f"{value:.9g}" for value in row))

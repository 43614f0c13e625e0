"""The kinds of detector and code, and where each layer implements them."""

import importlib
from typing import Any

from mimorx.errors import InputError

_MODELS = {"golden": "float", "fixedpoint": "fixed", "hw": "rtl"}
_MMSE = dict.fromkeys(_MODELS, "mmse:MmseDetector")
#: For each section and kind: `module:Class` under each layer that has it. Imported on first use.
KINDS = {
    "detector": {
        "kbest": {
            "design": "kbest:KBest",
            "golden": "detector:KBestDetector",
            "fixedpoint": "detector:KBestDetector",
            "hw": "detector:KBestDetector",
        },
        "mmse-ic": {"design": "mmse:MmseIc"} | _MMSE,
        "lmmse": {"design": "mmse:Lmmse"} | _MMSE,
        "map": {"design": "map:ExhaustiveMap", "golden": "map:MapDetector"},
    },
    "code": {
        "turbo": {
            "design": "turbo:Turbo",
            "golden": "turbo:TurboDecoder",
            "fixedpoint": "turbo:TurboDecoder",
            "hw": "turbo.decoder:TurboDecoder",
        },
        "none": {"design": "uncoded:Uncoded"} | dict.fromkeys(_MODELS, "uncoded:HardDecisions"),
        "ldpc": {
            "design": "ldpc:Ldpc",
            "golden": "ldpc:LdpcDecoder",
            "fixedpoint": "ldpc:LdpcDecoder",
            "hw": "ldpc.decoder:LdpcDecoder",
        },
    },
}


def implementation(layer: str, section: str, kind: str) -> Any:
    """The class that implements `kind` in `layer`."""
    layers = KINDS[section][kind]
    if layer not in layers:
        models = ", ".join(model for name, model in _MODELS.items() if name in layers)
        raise InputError(f'{section}.kind = "{kind}" has no {_MODELS[layer]} model, only: {models}')
    module, name = layers[layer].split(":")
    return getattr(importlib.import_module(f"mimorx.{layer}.{module}"), name)

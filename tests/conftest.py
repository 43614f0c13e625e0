"""Fixtures that every folder of tests may use."""

import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest

from mimorx.cli import main

CHECKOUT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def checkout():
    return CHECKOUT


@pytest.fixture(scope="session")
def outside():
    """The folder of others' vectors, curves and captures. Once named, it has to exist."""
    named = os.environ.get("MIMORX_OUTSIDE")
    folder = Path(named) if named else CHECKOUT.parent / "shared" / "outside"
    if not folder.is_dir():
        if named:
            pytest.fail(f"MIMORX_OUTSIDE names {named}, which is not a folder")
        pytest.skip("no outside data: set MIMORX_OUTSIDE to the folder that holds it")
    return folder


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run `mimorx` in this process: `cli("designs", "tiny")` has `code`, `out`, `err`, `json`."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run

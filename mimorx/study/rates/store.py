"""Keeping tallies in a folder, so that a sweep can resume."""

import json
import time
from array import array
from pathlib import Path
from typing import Any

from mimorx.design import Design
from mimorx.errors import InputError
from mimorx.files import write_whole
from mimorx.study.rates.curves import FORMAT_VERSION
from mimorx.study.rates.tally import Tallies, Tally
from mimorx.study.rates.task import models_digest

FILE_NAME = "counts.json"
_SAVE_EVERY = 1.0  # seconds


class Store:
    """The tallies of one design, seed and version of the models. It refuses any other's."""

    def __init__(self, folder: Path | None, design: Design, seed: int) -> None:
        self.path = folder / FILE_NAME if folder else None
        self.header = {
            "format_version": FORMAT_VERSION,
            "design": design.settings(),
            "seed": seed,
            "source": models_digest(),
        }
        self.tallies: Tallies = {}
        self._due = 0.0
        if self.path and self.path.exists():
            self._load(self.path)

    def save(self) -> None:
        if self.path is None:
            return
        began = time.monotonic()
        tallies = {key: tally.first(tally.frames) for key, tally in self.tallies.items()}
        rows = [
            {
                "model": model,
                "ebn0_db": ebn0_db,
                "frames": tally.frames,
                "seconds": tally.seconds,
                "failed": tally.failed.tolist(),
                "bit_errors": tally.bit_errors.tolist(),
            }
            for (model, ebn0_db), tally in tallies.items()
        ]
        write_whole(self.path, json.dumps(self.header | {"tallies": rows}) + "\n")
        self._due = began + max(_SAVE_EVERY, 20 * (time.monotonic() - began))

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.save()

    def _load(self, path: Path) -> None:
        try:
            stored = json.loads(path.read_bytes())
            problem = self._difference(stored)
            if not problem:
                self.tallies = {(r["model"], r["ebn0_db"]): _tally(r) for r in stored["tallies"]}
        except OSError as error:
            problem = f"cannot be read: {error.strerror}"
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
            problem = "is damaged, or is not a file of error counts"
        if problem:
            raise InputError(f"{path} {problem}; choose another folder, or delete the file")

    def _difference(self, stored: dict[str, Any]) -> str | None:
        if stored["format_version"] != FORMAT_VERSION:
            return f"has format {stored['format_version']}, and this mimorx reads {FORMAT_VERSION}"
        ours: Any = self.header["design"]
        for key in ours | stored["design"]:
            if stored["design"].get(key) != ours.get(key):
                there, here = stored["design"].get(key), ours.get(key)
                return f"holds results of another design ({key} is {there} there and {here} here)"
        if stored["seed"] != self.header["seed"]:
            return f"holds results of another seed, {stored['seed']}"
        if stored["source"] != self.header["source"]:
            return "holds results of another version of the models"
        return None


def _tally(row: dict[str, Any]) -> Tally:
    failed, bit_errors = array("q", row["failed"]), array("i", row["bit_errors"])
    edges = array("q", [-1, *failed, row["frames"]])
    is_rising = all(edges[i] < edges[i + 1] for i in range(len(edges) - 1))
    if not is_rising or len(failed) != len(bit_errors) or min(bit_errors, default=1) < 1:
        raise ValueError("the lists disagree")
    return Tally(row["frames"], float(row["seconds"]), failed, bit_errors)

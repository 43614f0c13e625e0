"""The unit of work: a range of frames at one Eb/N0, through every model that needs it."""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimorx.design import Design
from mimorx.golden import Frames, make_frames
from mimorx.lanes import WIDTH
from mimorx.study.models import new_receiver
from mimorx.study.rates import samples
from mimorx.study.rates.tally import Tally

_BATCH_BITS = 1 << 20  # coded bits in memory at once
#: Each batch's first frame, and what gives a model's wrong bits in each of its frames.
_Batches = Iterator[tuple[int, Callable[[str], np.ndarray]]]


class _Receivers(threading.local):
    """Each thread's own receivers, which hold working memory, for the design that it last had."""

    design: Design | None = None

    def of(self, design: Design, model: str) -> Any:
        if design is not self.design:  # an equal one may have read other contents from its files
            self.design, self.models = design, dict[str, Any]()
        if model not in self.models:
            self.models[model] = new_receiver(design, model)
        return self.models[model]


receivers = _Receivers()


def batch_frames(design: Design) -> int:
    return min(max(_BATCH_BITS // design.code.coded_bits // WIDTH, 1) * WIDTH, 2048)


def bit_errors(design: Design, model: str, sent: Frames) -> np.ndarray:
    """The wrong bits of each frame."""
    received = receivers.of(design, model).receive(sent.h, sent.y, sent.n0, sent.mask)
    return np.count_nonzero(received.bits != sent.bits, axis=1)


@functools.cache
def _keep_freed_memory() -> None:
    """Free one large block, after which glibc reuses smaller ones (mallopt(3), M_MMAP_THRESHOLD).

    Otherwise each batch takes its arrays fresh from the system, page by page.
    """
    np.empty(31 << 20, np.uint8)


@dataclass(frozen=True)
class Task:
    seed: int
    ebn0_db: float
    models: tuple[str, ...]
    start: int
    stop: int
    from_samples: bool = False


def count_errors(design: Design, task: Task) -> dict[str, Tally]:
    """Each model's tally. The models share the time that it took to make the frames."""
    _keep_freed_memory()
    tallies = {model: Tally(task.stop) for model in task.models}
    began = time.perf_counter()
    for first, errors_of in (_recordings if task.from_samples else _batches)(design, task):
        share = (time.perf_counter() - began) / len(tallies)
        for model, tally in tallies.items():
            began = time.perf_counter()
            wrong = errors_of(model)
            rows = np.flatnonzero(wrong)
            tally.failed.extend((first + rows).tolist())
            tally.bit_errors.extend(wrong[rows].tolist())
            tally.seconds += share + time.perf_counter() - began
        began = time.perf_counter()
    return tallies


def _batches(design: Design, task: Task) -> _Batches:
    size = batch_frames(design)
    for first in range(task.start, task.stop, size):
        indices = range(first, min(first + size, task.stop))
        sent = make_frames(design, task.ebn0_db, indices, task.seed)
        yield first, functools.partial(bit_errors, design, sent=sent)


def _recordings(design: Design, task: Task) -> _Batches:
    """A recording is received whole, even if the task has only some of its frames."""

    def errors_of(sent: samples.OnAir, own: slice, model: str) -> np.ndarray:
        return samples.wrong_bits(design, model, sent)[own]

    size = samples.recording_frames(design)
    for index in range(task.start // size, -(-task.stop // size)):
        first = max(task.start, index * size)
        sent = samples.on_air(design, task.ebn0_db, index, task.seed)
        own = slice(first - index * size, task.stop - index * size)
        yield first, functools.partial(errors_of, sent, own)

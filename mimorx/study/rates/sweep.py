"""Running a sweep."""

import contextlib
import functools
import itertools
import numbers
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any

from mimorx.design import Design
from mimorx.design.packets import packet_core
from mimorx.errors import InputError, Notice, ToolError
from mimorx.kinds.keys import refuse
from mimorx.radio.receive import usual_model
from mimorx.study.models import MODELS, notify_of_deadline, require_model, usual_models
from mimorx.study.rates import samples
from mimorx.study.rates.curves import (
    LOSS_FER,
    STEEPEST_FALL,
    Sweep,
    bracket,
    check_levels,
    sweep_of,
)
from mimorx.study.rates.output import write_results
from mimorx.study.rates.pace import Pace
from mimorx.study.rates.plan import MOST_FAILURES, PointPlan
from mimorx.study.rates.store import Store, opened
from mimorx.study.rates.tally import Tally
from mimorx.study.rates.task import Task, count_errors
from mimorx.study.rates.workers import Workers, threads, usable_cores

Count = Callable[[Task], dict[str, Tally]]

MAX_POINTS = 1000
_REFINEMENTS = 5  # halvings of the step around a target


def error_rates(
    design: Design,
    ebn0_db: float | Iterable[float],
    *,
    models: str | Iterable[str] | None = None,
    frames: int = 10_000,
    errors: int = 100,
    seed: int = 0,
    target_ber: float | None = None,
    loss_fer: float = LOSS_FER,
    jobs: int | None = None,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    vector_rate: float | None = None,
    clock_mhz: float | None = None,
    from_samples: bool = False,
) -> Sweep:
    """Measure the error rates of `models` ("float", "fixed", "rtl") on common frames.

    Left out, `models` are float and, if the detector and the code have it, fixed.
    A point ends when every model has `errors` frame errors (0: never), or after `frames`.
    `target_ber` asks for thresholds, and adds points where the curve is too steep to read.
    The work runs on `jobs` threads (default: every core) or on the Dask `scheduler`; the counts
    are the same. A `folder` receives the table and the plot, and keeps the counts as they grow,
    so that the same call resumes, in a later version too. `progress` is given the frames done
    and expected.

    With a `vector_rate` in Hz and a `clock_mhz`, the rates are the bit-true model's in a core that
    must keep up. Such a sweep runs on this machine, adds no points, and does not resume.

    With `from_samples`, frames go through the transmitter's samples and each model's own front
    end, and those of a burst that it misses are lost. A standard packet is one frame.
    """
    if from_samples:
        samples.require_burst(design)
        if vector_rate is not None or clock_mhz is not None:
            raise InputError("error rates from samples take no vector rate and no clock")
        if models is None and usual_model(design) == "float":
            models = "float"
    core = packet_core(design) if from_samples and design.air.packet_bytes else design
    grid, names = _checked_grid(ebn0_db), _checked_models(core, models)
    frames, errors = _whole("frames", frames, 1), _whole("errors", errors, 0)
    seed = _whole("seed", seed, 0, None)
    jobs = usable_cores() if jobs is None else _whole("jobs", jobs, 1, 1024)
    check_levels(target_ber, loss_fer)
    path = None if folder is None else Path(folder)
    if pace := Pace.checked(vector_rate, clock_mhz):
        from mimorx.study.rates import paced  # which needs the RTL's source

        limits = paced.Limits(frames, errors)
        if models is not None and names != (paced.MODEL,):
            refuse("models", ",".join(names), f"a vector rate takes the model {paced.MODEL} alone")
        if scheduler is not None:
            refuse("scheduler", scheduler, "with a vector rate, a point is one run on this machine")
        return paced.paced_sweep(
            design,
            grid,
            pace,
            limits,
            seed=seed,
            target_ber=target_ber,
            jobs=jobs,
            folder=path,
            progress=progress,
        )
    notify_of_deadline(design)
    unit = samples.recording_frames(design) if from_samples else 1
    new_task = functools.partial(Task, seed, from_samples=from_samples)
    with opened(path, design, seed, names, from_samples) as store:
        plans = [PointPlan(x, names, store.tallies, frames, errors, unit) for x in grid]
        if scheduler is None and not all(plan.finished for plan in plans):
            count_errors(design, new_task(grid[-1], names, 0, 2))  # compile off the clock
        with _workers(design, jobs, scheduler) as (workers, count):
            for _ in range(_REFINEMENTS + 1):
                _run(plans, new_task, count, workers, store, progress)
                tallies = {(m, p.ebn0_db): p.tallies[m].first(p.end) for m in names for p in plans}
                sweep = sweep_of(design, seed, tallies, target_ber, loss_fer, None, from_samples)
                added = _points_to_add(sweep)
                if not added:
                    break
                plans += [PointPlan(x, names, store.tallies, frames, errors, unit) for x in added]
        if path is not None:
            write_results(sweep, path)
    if cut := ", ".join(f"{plan.ebn0_db:g}" for plan in plans if plan.is_cut_short):
        message = f"at {cut} dB the count ended at {MOST_FAILURES:,} frame errors, a point's limit"
        warnings.warn(message, Notice, stacklevel=2)
    return sweep


@contextlib.contextmanager
def _workers(design: Design, jobs: int, scheduler: str | None) -> Iterator[tuple[Workers, Count]]:
    if scheduler is None:
        with threads(jobs) as workers:
            yield workers, functools.partial(count_errors, design)
        return
    try:
        from mimorx.study.rates.cluster import cluster
    except ImportError:
        raise ToolError("a scheduler needs Dask; in a checkout: pip install '.[cluster]'") from None
    with cluster(scheduler, design) as both:
        yield both


def _run(
    plans: Sequence[PointPlan],
    new_task: Callable[..., Task],
    count: Count,
    workers: Workers,
    store: Store,
    progress: Callable[[int, int], None] | None,
) -> None:
    flying: dict[Future[dict[str, Tally]], tuple[PointPlan, int]] = {}
    shares: dict[Future[dict[str, Tally]], float] = {}  # of the time on the clock
    store.save()
    try:
        clock = time.perf_counter()
        while True:
            if progress:
                done = sum(min(plan.counted, plan.end) for plan in plans)
                progress(done, sum(plan.expected_end for plan in plans))
            if all(plan.finished for plan in plans):
                return
            slots = workers.slots()
            for _ in range(slots - len(flying)):
                if wanting := [plan for plan in plans if plan.issued < plan.end]:
                    plan = min(wanting, key=PointPlan.precision)
                    models, start, stop = plan.take(slots)
                    task = new_task(plan.ebn0_db, models, start, stop)
                    flying[workers.executor.submit(count, task)] = plan, start
            arrived = wait(flying, timeout=1, return_when=FIRST_COMPLETED).done
            clock, before = time.perf_counter(), clock
            shares = {f: shares.get(f, 0) + (clock - before) / len(flying) for f in flying}
            for future in arrived:
                plan, start = flying.pop(future)
                results = future.result()
                worker_seconds = sum(tally.seconds for tally in results.values())
                for tally in results.values():
                    tally.seconds *= shares[future] / worker_seconds
                plan.give(start, results, worker_seconds)
            store.save_if_due()
    finally:
        store.save()


def _points_to_add(sweep: Sweep) -> list[float]:
    """The middle of each step in which a curve falls through its target too steeply."""
    added = set()
    for threshold in sweep.thresholds:
        curve = sweep.curve(threshold.model)
        i = bracket([point.ber for point in curve], threshold.target_ber)
        if i is not None and curve[i].ber > STEEPEST_FALL * curve[i + 1].ber:
            added.add(round((curve[i].ebn0_db + curve[i + 1].ebn0_db) / 2, 6))
    return sorted(added - {point.ebn0_db for point in sweep.points})


def _checked_grid(ebn0_db: Any) -> list[float]:
    given = ebn0_db if isinstance(ebn0_db, Iterable) else [ebn0_db]
    values: list[Any] = list(itertools.islice(given, MAX_POINTS + 1))
    for value in values:
        is_real = isinstance(value, numbers.Real)
        if not (is_real and abs(value) <= 100):
            refuse("ebn0", value, "use decibels from -100 to 100")
    if not 1 <= len(values) <= MAX_POINTS:
        refuse("ebn0", values, f"give 1 to {MAX_POINTS} values")
    return sorted({round(float(value), 6) + 0.0 for value in values})


def _checked_models(design: Design, models: str | Iterable[str] | None) -> tuple[str, ...]:
    if models is None:
        return usual_models(design)
    names = tuple(dict.fromkeys([models] if isinstance(models, str) else models))
    if not names or set(names) - set(MODELS):
        refuse("models", ",".join(map(str, names)), f"use one or more of {', '.join(MODELS)}")
    for name in names:
        require_model(design, name)
    return names


def _whole(name: str, value: Any, low: int, high: int | None = 2**63 - 1) -> int:
    if not isinstance(value, numbers.Integral) or not low <= int(value) <= (high or int(value)):
        limit = f"to {high}" if high else "up"
        refuse(name, value, f"use a whole number from {low} {limit}")
    return int(value)

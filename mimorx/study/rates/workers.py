"""Where tasks run: on this machine's threads, or on a Dask cluster."""

import contextlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

from mimorx.errors import ToolError

_CONNECT_SECONDS = 10


class Workers(NamedTuple):
    executor: Executor
    slots: Callable[[], int]  # how many tasks to keep in flight now


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def threads(jobs: int) -> Iterator[Workers]:
    """The kernels release the interpreter's lock, so threads use every core."""
    executor = ThreadPoolExecutor(jobs, "mimorx")
    try:
        yield Workers(executor, lambda: jobs)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def cluster(address: str) -> Iterator[Workers]:
    """Workers may come and go; Dask runs a lost task again."""
    try:
        from distributed import Client
    except ImportError:
        raise ToolError("a scheduler needs Dask; in a checkout: pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cure = "start one with `dask scheduler`, and give the address that it prints"
        raise ToolError(f"no Dask scheduler at {address} ({error}); {cure}") from None

    def slots() -> int:
        """One task more than there are threads hides the round trip to the scheduler."""
        with contextlib.suppress(OSError):
            if client.status == "running":
                return sum(client.nthreads().values()) + 1
        raise ToolError(f"lost the Dask scheduler at {address}; restart it and run this again")

    with client:
        yield Workers(client.get_executor(pure=False), slots)

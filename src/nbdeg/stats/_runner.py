"""Runs a kernel over blocks of genes on a pool of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from typing import TypeVar

from tqdm import tqdm

S = TypeVar("S")
T = TypeVar("T")
_SMALLEST_TAPERED = 32  # in a smaller block, Python's share of the time would be large
_SECONDS_BEFORE_BAR = 3.0


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    """Blocks never depend on `n_jobs`, so neither do results. No thread outlives a call, so forking is safe."""

    n_jobs: int | None = None
    """Threads. `None` and -1 mean all cores, -2 all but one."""
    progress: bool | None = None
    """`None` shows a bar once the work has run for a few seconds."""

    def __post_init__(self) -> None:
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or self.n_jobs == 0):
            raise ValueError(f"n_jobs is {self.n_jobs!r}. Give a number of threads, or None for all cores.")

    @property
    def threads(self) -> int:
        n_jobs = -1 if self.n_jobs is None else int(self.n_jobs)
        return n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)

    def bar(self, label: str | None, total: int, unit: str) -> tqdm:
        """A progress bar, which stays hidden without a `label`."""
        hidden = label is None or (self.progress is not None and not self.progress)
        delay = 0 if self.progress else _SECONDS_BEFORE_BAR
        return _Bar(total=total, desc=label, unit=unit, disable=hidden, delay=delay, leave=False)

    def map(self, work: Callable[[slice], T], n_items: int, *, block: int, label: str | None = None) -> list[T]:
        """Call `work` on consecutive slices of at most `block` items. Only a step with a `label` can show a bar."""
        blocks = list(_slices(n_items, block))
        with self.bar(label, n_items, "gene") as bar:
            return self.each(work, blocks, lambda n_done: bar.update(blocks[n_done - 1].stop - bar.n))

    def each(self, work: Callable[[S], T], items: Sequence[S], show: Callable[[int], object] | None = None) -> list[T]:
        """Call `work` on every item, and return the results in order. An error or Ctrl-C cancels those not yet begun.

        The calling thread takes its share, which spares a switch for each result, and tells `show` how many are done.
        """
        waiting, results = deque(range(len(items))), dict[int, T]()

        def take_items(show: Callable[[int], object] | None = None) -> None:
            try:
                while (index := _next(waiting)) is not None:
                    results[index] = work(items[index])
                    if show:
                        show(len(results))
            finally:
                waiting.clear()

        with ThreadPoolExecutor(self.threads, "nbdeg") as pool:
            try:
                others = [pool.submit(take_items) for _ in range(min(self.threads, len(items)) - 1)]
                take_items(show)
            finally:
                waiting.clear()
        for other in others:
            other.result()
        return [results[index] for index in range(len(items))]


def _slices(n_items: int, block: int) -> Iterator[slice]:
    """They shrink towards the end, so that the threads finish together."""
    start = 0
    while start < n_items:
        size = min(block, max((n_items - start) // 3, block // 6, _SMALLEST_TAPERED))
        yield slice(start, min(start + size, n_items))
        start += size


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _Bar(tqdm):
    monitor_interval = 0  # tqdm would otherwise leave a thread running

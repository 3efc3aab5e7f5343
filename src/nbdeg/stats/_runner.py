"""Runs a kernel over blocks of genes on a pool of threads."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")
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
        """Call `work` on consecutive slices of `block` items, and return the results in order.

        Only a step with a `label` can show a progress bar. An error or Ctrl-C cancels the blocks not yet begun.
        """
        starts = range(0, n_items, block)
        waiting, results = deque(starts), dict[int, T]()

        def take_blocks(show: Callable[[], object] = lambda: None) -> None:
            try:
                while (start := _next(waiting)) is not None:
                    results[start] = work(slice(start, min(start + block, n_items)))
                    show()
            finally:
                waiting.clear()

        # The calling thread works too: it is awake already, and handing results to it would cost a switch each.
        with self.bar(label, n_items, "gene") as bar, ThreadPoolExecutor(self.threads, "nbdeg") as pool:
            try:
                others = [pool.submit(take_blocks) for _ in range(min(self.threads, len(starts)) - 1)]
                take_blocks(lambda: bar.update(min(len(results) * block, n_items) - bar.n))
            finally:
                waiting.clear()
        for other in others:
            other.result()
        return [results[start] for start in starts]


def _next(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


class _Bar(tqdm):
    monitor_interval = 0  # tqdm would otherwise leave a thread running

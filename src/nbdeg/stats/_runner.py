"""Runs a kernel over blocks of genes on a pool of threads."""

import os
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
        blocks = [slice(start, min(start + block, n_items)) for start in range(0, n_items, block)]
        pool = ThreadPoolExecutor(self.threads, thread_name_prefix="nbdeg")
        apply = pool.map if min(self.threads, len(blocks)) > 1 else map
        results = []
        try:
            with self.bar(label, n_items, "gene") as bar:
                for items, result in zip(blocks, apply(work, blocks), strict=True):
                    results.append(result)
                    bar.update(items.stop - items.start)
        finally:
            pool.shutdown(cancel_futures=True)
        return results


class _Bar(tqdm):
    monitor_interval = 0  # tqdm would otherwise leave a thread running

"""Runs the fits here, or on the workers of a ``dask.distributed`` client."""

import sys
from typing import Any

from ..stats._runner import Runner
from ._analysis import Outcome, Task, analyse


def run_tasks(tasks: list[Task], runner: Runner, *, from_dask: bool) -> list[Outcome]:
    """One fit of data that are here already would only lose by the trip to a worker, so it stays."""
    client = _active_client() if from_dask or len(tasks) > 1 else None
    if client is None:
        outcomes = []
        with runner.bar("Splits" if len(tasks) > 1 else None, len(tasks), "split") as bar:
            for task in tasks:
                outcomes.append(analyse(task, runner))
                bar.update()
        return outcomes
    on_worker = Runner(n_jobs=runner.n_jobs or 1, progress=False)  # the scheduler gives each task one thread
    # An adaptive cluster may have no worker to send data to until a task asks for one.
    sent = client.scatter(tasks, hash=False) if client.nthreads() else tasks
    futures = [client.submit(analyse, task, on_worker, pure=False) for task in sent]
    try:
        return client.gather(futures)
    finally:
        client.cancel(futures)


def _active_client() -> Any:
    """None inside a worker's own task too, where waiting for other tasks could leave no thread to run them."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:
        try:
            return distributed.default_client()
        except ValueError:
            pass
    return None

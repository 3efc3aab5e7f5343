"""Run time of nbdeg beside the peers that are installed; and its threads, start-up and scaling.

    python -m benchmarks.speed

Run it on a quiet machine. Every method goes from counts to FDR, after a first run that compiles it.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from anndata import AnnData

import nbdeg
from benchmarks import peers

PEERS = ["edgepython", "voom", "edgeR_QL", "DESeq2"]
SHAPES = [(44_000, 3), (17_000, 34)]
_NEW_PROCESS = """
import resource, statistics, sys, time, nbdeg
adata = nbdeg.datasets.simulate(n_genes=int(sys.argv[1]), n_per_group=3)
times = []
for _ in range(6):
    start = time.perf_counter()
    nbdeg.tl.test(adata, "group")
    times.append(time.perf_counter() - start)
print(times[0], statistics.median(times[1:]))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20))
"""


def seconds(adata: AnnData, n_jobs: int | None) -> float:
    start = time.perf_counter()
    nbdeg.tl.test(adata, "group", n_jobs=n_jobs, progress=False)
    return time.perf_counter() - start


def new_process(n_genes: int, cache: str) -> list[float]:
    """The seconds of a first call and the median of five more, and the peak memory in GB."""
    command, environment = [sys.executable, "-c", _NEW_PROCESS, str(n_genes)], {**os.environ, "NUMBA_CACHE_DIR": cache}
    return [
        float(line) for line in subprocess.run(command, env=environment, capture_output=True, check=True).stdout.split()
    ]


def main() -> None:
    logging.getLogger("nbdeg").setLevel(logging.WARNING)
    names = [name for name in PEERS if name in peers.installed()]
    print("| Genes × samples | nbdeg | Gain from a second thread |", " | ".join(f"Over {name}" for name in names), "|")
    print("|---" * (3 + len(names)) + "|")
    for n_genes, n_per_group in SHAPES:
        adata = nbdeg.datasets.simulate(n_genes=n_genes, n_per_group=n_per_group)
        nbdeg.pp.filter_genes(adata)
        case = peers.Case(np.asarray(adata.X).T, adata.obs["group"].cat.codes)
        times = np.array([[seconds(adata, n_jobs) for n_jobs in (None, 2, 1)] for _ in range(21)])[1:]
        ours, gain = np.median(times[:, 0]), np.median(times[:, 2] / times[:, 1])
        runs = peers.run([case] * 3, names, reuse=False)
        theirs = [np.median([run[name].seconds for run in runs]) for name in names]
        ratios = " | ".join(f"{ours / value:.2f} ({value:.2f} s)" for value in theirs)
        print(f"| {adata.n_vars:,} × {adata.n_obs} | {ours:.2f} s | {gain:.2f} | {ratios} |", flush=True)

    with tempfile.TemporaryDirectory() as cache:
        cold, warm, large = (new_process(n_genes, cache) for n_genes in (60_000, 60_000, 600_000))
    print(f"\nThe first call after installation adds {cold[0] - cold[1]:.1f} s.")
    print(f"The first call in a later process adds {warm[0] - warm[1]:.2f} s.")
    print(f"600,000 × 6 takes {large[1]:.2f} s, {large[1] / warm[1]:.1f} times 60,000 × 6, in {large[2]:.2f} GB.")


if __name__ == "__main__":
    main()

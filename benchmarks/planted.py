"""Data sets with known changes: planted in real samples by binomial thinning (Gerard 2020).

Samples of one condition are split at random, so the noise, the outliers and the hidden batches are real.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchmarks.peers import Case


@dataclass(frozen=True)
class Scenario:
    sizes: tuple[int, int] | None = None
    """Of the two groups, if the scenario fixes them."""
    changed: float = 0.1
    up: float = 0.5
    """The share of changes that go up."""
    fold: float | None = None
    """The size of every change. Without it, log2 changes are gamma with mean 1."""
    depth_range: float = 1.0
    dose_sd: float = 0.0
    """How much the strength of the treatment varies between its replicates."""
    outliers: float = 0.0
    """The share of genes with one count ten times too high."""
    n_genes: int | None = None


SCENARIOS = {
    "usual": Scenario(),
    "2 v 2": Scenario((2, 2)),
    "2 v 10": Scenario((2, 10)),
    "1% changed": Scenario(changed=0.01),
    "50% changed": Scenario(changed=0.5),
    "30% changed, all up": Scenario(changed=0.3, up=1.0),
    "tenfold depths": Scenario(depth_range=10),
    "uneven dose": Scenario(dose_sd=0.3),
    "outliers": Scenario(outliers=0.05),
    "200 genes": Scenario(n_genes=200),
    "all fourfold": Scenario(fold=4),
}


def draw(scenario: Scenario, pool: NDArray, n: int, n_genes: int, rng: np.random.Generator) -> tuple[Case, NDArray]:
    """A data set and its truth. `pool` is genes × samples of one condition, and `n` the usual size of a group."""
    groups = np.repeat([0, 1], scenario.sizes or n)
    counts = pool[:, rng.choice(pool.shape[1], groups.size, replace=False)]
    counts = rng.permutation(counts[counts.sum(axis=1) >= 10])[: scenario.n_genes or n_genes]
    truth = rng.random(len(counts)) < scenario.changed
    log2fc = truth * np.where(rng.random(len(counts)) < scenario.up, 1, -1) * rng.gamma(3, 1 / 3, len(counts))
    if scenario.fold:
        log2fc = np.sign(log2fc) * np.log2(scenario.fold)
    logs = np.outer(log2fc, groups * np.maximum(rng.normal(1, scenario.dose_sd, groups.size), 0))
    depth = rng.permutation(np.geomspace(1 / scenario.depth_range, 1, groups.size))
    counts = rng.binomial(counts, depth * 2 ** (logs - logs.max(axis=1, keepdims=True)))
    wild = np.flatnonzero(rng.random(len(counts)) < scenario.outliers)
    counts[wild, rng.integers(groups.size, size=wild.size)] *= 10
    seen = counts.sum(axis=1) > 0
    return Case(counts[seen], groups), truth[seen]

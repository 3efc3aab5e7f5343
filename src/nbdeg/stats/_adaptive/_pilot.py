"""The subsample of genes, from which the prior of α and whole-sample effects are learned."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._linear import log_counts
from .._types import Floats, Ints
from ._gene import Table

MIN_GENES = 50
_MIN_MEAN_COUNT = 10
# The more samples there are, the fewer genes the prior of α needs, and the more the hidden factors do.
_COUNTS_FOR_ALPHA, _GENES_PER_SAMPLE, _MAX_GENES = 200_000, 30, 6000


class Pilot(NamedTuple):
    total: Floats
    logs: Floats
    """Genes × samples: log normalised counts."""
    counting_noise: Floats
    """Genes × samples: the Poisson variance of each."""
    alpha: Floats
    excess: Floats
    """log α, less its prior mean."""

    @property
    def variance(self) -> Floats:
        return self.alpha + self.counting_noise.mean(axis=1)

    def well_measured(self) -> "Pilot":
        """The genes for which least squares on log counts is sound."""
        kept = self.total >= _MIN_MEAN_COUNT * self.logs.shape[1]
        return Pilot._make(values[kept] for values in self)


def subsample(counts: Floats) -> Ints:
    """Genes spread evenly over the ranks of total count. The order of genes and samples does not affect the choice."""
    n_samples = counts.shape[1]
    n_genes = min(max(_COUNTS_FOR_ALPHA // n_samples, _GENES_PER_SAMPLE * n_samples), _MAX_GENES)
    if len(counts) <= n_genes:
        return np.arange(len(counts))
    libraries = np.zeros(n_samples, np.uint64)
    keys = np.empty(len(counts))
    _fill_sort_keys(counts, libraries, keys)
    return np.argsort(keys)[((np.arange(n_genes) + 0.5) * (len(counts) / n_genes)).astype(np.int64)]


@kernel
def _fill_sort_keys(counts: Floats, libraries: np.ndarray, keys: Floats) -> None:
    """The total count, plus a fraction that breaks ties: a hash in which a sample is known by its library size."""
    for row in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            libraries[j] += np.uint64(counts[row, j])
    for row in range(counts.shape[0]):
        whole = digest = np.uint64(0)
        for j in range(counts.shape[1]):
            count = np.uint64(counts[row, j])
            mixed = (count * np.uint64(0x9E3779B97F4A7C15) + libraries[j]) * np.uint64(0xBF58476D1CE4E5B9)
            whole += count
            digest += (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0x94D049BB133111EB)
        keys[row] = whole + digest / 2.0**64


def new_pilot(table: Table, rows: Ints, log_alpha: Floats, excess: Floats) -> Pilot:
    genes = table.rows(rows)
    return Pilot(genes.counts.sum(axis=1), log_counts(*genes), counting_noise(genes), np.exp(log_alpha), excess)


def counting_noise(genes: Table) -> Floats:
    """1 / expected count, were the groups alike."""
    return (genes.exposure.sum(axis=1) / genes.counts.sum(axis=1))[:, None] / genes.exposure

"""What the separate comparisons say of each gene."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri, ndtri_exp

from .._student import normal_deviate
from .._types import Floats, Ints
from ._constants import LARGEST_SIZE, N_BINS


class Estimates(NamedTuple):
    """Genes × comparisons, with NaN where a gene was not tested."""

    z: Floats
    """The estimate over `error`."""
    error: Floats
    """At which a normal curve gives the gene's p-value for no change, in log2 per unit of the prior."""
    scatter: Floats
    """The standard error, which says how well the size of a change is known. For a large change it is the smaller."""
    bin: Ints
    """For each gene, the rank of the biological share of its noise, from 0 to `N_BINS` − 1."""

    @classmethod
    def of(cls, estimate: Floats, error: Floats, scatter: Floats, biological_share: Floats) -> "Estimates":
        tested = np.isfinite(estimate) & np.isfinite(error) & (error > 0)
        estimate, error = np.where(tested, estimate, np.nan), np.where(tested, error, np.nan)
        share = np.where(tested, biological_share, 0).sum(axis=1) / np.maximum(tested.sum(axis=1), 1)
        edges = np.quantile(share[tested.any(axis=1)], np.arange(1, N_BINS) / N_BINS)
        within_prior = np.minimum(1, 5 * LARGEST_SIZE / np.maximum(np.abs(estimate), 1))
        z, error, scatter = map(np.ascontiguousarray, (estimate / error, error * within_prior, scatter * within_prior))
        return cls(z, error, scatter, np.digitize(share, edges))

    def rows(self, genes: slice | Ints) -> "Estimates":
        return Estimates._make(each[genes] for each in self)


def error_of_pvalue(estimate: Floats, scatter: Floats, pvalue: Floats) -> Floats:
    """The error at which a z-test has that two-sided p-value. Near 1 that says little, and `scatter` serves."""
    z = -ndtri(pvalue / 2)
    return np.where((z > 0.5) & (estimate != 0), np.abs(estimate) / np.maximum(z, 0.5), scatter)


def error_of_t(estimate: Floats, scatter: Floats, df: Floats) -> Floats:
    """Likewise, for the p-value of a t distribution whose standard deviation is `scatter`."""
    scale = scatter * np.sqrt(np.maximum(df - 2, 1) / df)
    t = np.maximum(np.abs(estimate) / scale, 1e-3)
    return scale * t / normal_deviate(t, df)


def error_under_null(estimate: Floats, error: Floats, widths: Floats, weights: Floats) -> Floats:
    """The standard error at which each estimate has the p-value that it has under a widened null.

    That null adds, with some `weights`, normal noise of so many times `error` as the `widths` say.
    """
    z = np.maximum(np.abs(estimate / error), 1e-3)
    with np.errstate(invalid="ignore"):
        return error * z / -ndtri_exp(logsumexp(log_ndtr(-z[:, None] / np.hypot(1, widths)), b=weights, axis=1))

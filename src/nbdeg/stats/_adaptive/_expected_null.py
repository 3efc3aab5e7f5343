"""What the hidden batches would make of each gene, were it unchanged."""

from typing import NamedTuple

import numpy as np

from .._linear import log_counts
from .._types import Floats, Ints
from ._curves import Curves
from ._gene import NO_SAMPLE, Table
from ._hidden_batch import Factors, HiddenBatch
from ._layout import Layout
from ._pilot import counting_noise

_PRIOR_DF = 4.0  # what the prior of α is worth, in residual degrees of freedom
_FURTHEST_RATIO = 2.0


class ExpectedNull(NamedTuple):
    """By curve."""

    leak: Floats
    """The mean of β."""
    biological: Floats
    """α's share of the variance. The rest is counting noise, which neither leaks nor can be predicted."""
    own_noise: Floats
    """The part of α that the factors leave unexplained, over that of a typical gene."""


def expected_null(batch: HiddenBatch, genes: Table, layout: Layout, curves: Curves) -> ExpectedNull:
    gene = np.repeat(np.arange(len(genes.counts)), np.diff(curves.first))
    residuals = _residuals(log_counts(*genes)[gene], curves.left_out, batch.factors.basis, layout)
    alpha = np.exp(curves.log_alpha)
    variance = alpha + counting_noise(genes).mean(axis=1)[gene]
    biological = alpha / variance
    own_noise = _by_gene(_own_noise(residuals, variance, batch.factors), curves, gene)
    return ExpectedNull(biological * (residuals @ batch.leak), biological, own_noise)


def _by_gene(values: Floats, curves: Curves, gene: Ints) -> Floats:
    """The mean over each gene's curves, weighted by their peaks.

    Far from a peak, the curve with the widest null would otherwise outweigh the rest, however poorly it fits.
    """
    peak = curves.log_likelihood.max(axis=1)
    weight = np.exp(peak - np.maximum.reduceat(peak, curves.first[:-1])[gene])
    return (np.bincount(gene, weight * values) / np.bincount(gene, weight))[gene]


def _residuals(logs: Floats, left_out: Ints, basis: Floats, layout: Layout) -> Floats:
    """A contaminated count is replaced by its prediction from the others."""
    partial = np.flatnonzero(left_out != NO_SAMPLE)
    sample, share = layout.order[left_out[partial]], layout.residual_share[left_out[partial]]
    fitted = np.einsum("cb,cb->c", logs[partial] @ basis, basis[sample])
    logs[partial, sample] -= (logs[partial, sample] - fitted) / share
    return logs - (logs @ basis) @ basis.T


def _own_noise(residuals: Floats, variance: Floats, factors: Factors) -> Floats:
    """rᵀ Σ⁻¹ r / rᵀ r, drawn towards 1, for residuals r and their covariance Σ across genes.

    α weighs all directions of r alike. But a gene that varies along the strong factors has a leak that is well
    predicted, and one that varies across them has noise of its own, which is as likely to fall between the groups.
    """
    squares, along = np.einsum("cs,cs->c", residuals, residuals), (residuals @ factors.directions) ** 2
    precision = 1 / factors.strengths
    whitened = precision[-1] * squares + along @ (precision[:-1] - precision[-1])
    ratio = (whitened + _PRIOR_DF * variance) / (squares + _PRIOR_DF * variance)
    return np.clip(ratio, 1 / _FURTHEST_RATIO, _FURTHEST_RATIO)

"""Learns the hidden batches of an experiment.

Samples share variation that no covariate records. Where it is unevenly spread over the groups, it leaks into every
fold change, in proportion to how strongly the gene responds to it; and a gene shows its response in its residuals.
Regressing fold changes on residuals across genes, as RUV-4 does (Gagnon-Bartsch, Jacob and Speed 2013), predicts each
gene's leak. The prediction moves only the null hypothesis. No count and no fold change is adjusted.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._linear import design_matrix, orthonormal_basis
from .._types import Design, Floats
from ._centre import unless_noise
from ._layout import Layout, tested_variable
from ._pilot import MIN_GENES, Pilot

_MAX_FACTORS = 20
# Real effects also vary among replicates, and then look like a batch. Acting on two thirds of the prediction keeps
# eight ninths of the variance that it explains in an unchanged gene, and leaves a third of an effect that it mistakes.
_TRUST = 2 / 3
# The share of the factors' excess variance by which the null narrows. The leak accounts for more, so this errs wide.
_NARROWING = 0.45
_ITERATIONS = 8


class Factors(NamedTuple):
    """The main directions in which the residuals of many genes vary together."""

    directions: Floats
    """Samples × factors, orthonormal."""
    strengths: Floats
    """The variance along each, and last along any other direction. It is relative to the mean of all directions."""
    narrowing: float
    """The share of a typical gene's α that is no longer noise, once the leak is known."""
    basis: Floats
    """Of the design."""


class HiddenBatch(NamedTuple):
    factors: Factors
    leak: Floats
    """By sample: the weights that turn a gene's log counts into its expected false β."""


def no_hidden_batches(design: Design) -> list[HiddenBatch]:
    n_samples = design.groups.size
    factors = Factors(np.zeros((n_samples, 1)), np.ones(2), 0.0, orthonormal_basis(design_matrix(design)))
    return [HiddenBatch(factors, np.zeros(n_samples)) for _ in range(design.n_comparisons)]


def learn_hidden_batches(pilot: Pilot, design: Design, layouts: list[Layout]) -> list[HiddenBatch]:
    """One for each comparison's layout. The factors lie in the residuals, which all comparisons share."""
    none, pilot = no_hidden_batches(design), pilot.well_measured()
    basis = none[0].factors.basis
    n_residuals = len(basis) - basis.shape[1]
    if len(pilot.logs) < max(MIN_GENES, 4 * n_residuals):
        return none
    # Genes that are noisier than their like get little say: outliers, and effects that vary, are among them.
    weight, variance = expit(-pilot.excess / 0.2), pilot.variance
    scores = (pilot.logs - pilot.logs.mean(axis=1, keepdims=True)) / np.sqrt(variance)[:, None]
    noise = (weight / variance) @ pilot.counting_noise
    covariance = (scores.T * weight) @ scores - np.diag(noise - noise.mean())  # unequal depths are no batch
    factors = _factors(covariance / weight.sum(), basis, n_genes=weight.sum())
    if factors is None:
        return none
    loadings = scores @ factors.directions * (pilot.alpha / variance)[:, None]

    return [_batch(factors, loadings, scores, weight, tested_variable(layout)) for layout in layouts]


def _batch(factors: Factors, loadings: Floats, scores: Floats, weight: Floats, tested: Floats) -> HiddenBatch:
    length, n_residuals = np.linalg.norm(tested), len(factors.basis) - factors.basis.shape[1]
    slopes = _robust_slopes(loadings, scores @ tested / length, weight)
    # Chance gives slopes of about 1 / √df. One far steeper is more likely the treatment itself, and is let go.
    limit = 2 / np.sqrt(n_residuals)
    used = _TRUST * np.sign(slopes) * np.maximum(np.minimum(np.abs(slopes), 2 * limit - np.abs(slopes)), 0)
    # What is left of a leak is noise, so its factor counts as that much weaker, though never as weaker than average.
    strengths = factors.strengths.copy()
    weakened = 1 / (1 / strengths[:-1] + n_residuals * (slopes - used) ** 2)
    strengths[:-1] = np.maximum(weakened, np.minimum(strengths[:-1], 1))
    return HiddenBatch(factors._replace(strengths=strengths), factors.directions @ used / length)


def _factors(covariance: Floats, basis: Floats, n_genes: float) -> Factors | None:
    """The principal components of the residuals; None if they are degenerate, as with duplicated samples."""
    residual_space = np.linalg.svd(basis)[0][:, basis.shape[1] :]
    strengths, directions = np.linalg.eigh(residual_space.T @ covariance @ residual_space)
    if strengths[0] <= 1e-9:
        return None
    strengths, directions = strengths[::-1] / strengths.mean(), directions[:, ::-1]
    n_factors = min(strengths.size, _MAX_FACTORS)
    if strengths.size > n_factors:
        strengths[n_factors:] = strengths[n_factors:].mean()
    # Given the residuals, a direction's variance is about their harmonic mean; chance alone lowers that a little.
    shortfall, chance = 1 - 1 / np.mean(1 / strengths), min(len(basis), _MAX_FACTORS) / n_genes
    excess = max(float(shortfall - chance), 0.0)
    strengths = 1 + (strengths - 1) * excess / (excess + chance)
    kept = np.append(strengths[:n_factors], strengths[-1])
    return Factors(residual_space @ directions[:, :n_factors], kept, _NARROWING * excess, basis)


def _robust_slopes(x: Floats, y: Floats, weight: Floats) -> Floats:
    """Regression with Tukey's biweight, which ignores the changed genes. It starts from slopes of 0."""
    slopes = np.zeros(x.shape[1])
    for _ in range(_ITERATIONS):
        residual = y - x @ slopes
        scale = np.clip(1.48 * np.median(np.abs(residual)), 0.1, 1.5)
        weighted = x.T * (weight * np.maximum(1 - (residual / (4 * scale)) ** 2, 0) ** 2)
        inverse = np.linalg.inv(weighted @ x + np.eye(len(slopes)))
        slopes = inverse @ (weighted @ y)
    return unless_noise(slopes, np.diag(inverse) * scale**2)

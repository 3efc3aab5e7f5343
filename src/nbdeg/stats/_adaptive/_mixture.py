"""The weights of a mixture whose components are fixed."""

import numpy as np

from .._jit import inlined, kernel
from .._lanes import WIDTH, Lanes, lane, load, scratch, spread, store, total
from .._types import Floats


def fit_weights(likelihood: Floats, pseudo_counts: Floats) -> Floats:
    """Maximise Σ_genes log(likelihood · w) + Σ_k pseudo_counts_k log w_k over weights w that sum to 1.

    `likelihood` is genes × 16, and its columns past the last pseudo-count are ignored. The problem is concave and
    its pseudo-counts are a barrier, so a primal-dual interior-point method ends at the one maximum in about a
    dozen steps, where EM needs hundreds. Subtracting (genes + pseudo-counts) Σ w stands in for the constraint
    (Kim, Carbonetto, Stephens and Anitescu 2020).
    """
    n = pseudo_counts.size
    mass = len(likelihood) + pseudo_counts.sum()
    padded_weights, moments = scratch(WIDTH), scratch(n + 1, WIDTH)
    weights = padded_weights[:n]
    weights[:] = 1 / n
    slack = np.full(n, 0.5 * mass)  # at the maximum, weights × slack = pseudo_counts
    for _ in range(200):
        _fill_moments(likelihood, padded_weights, moments)
        gradient, curvature = moments[n, :n], moments[:n, :n]
        barrier = np.maximum(pseudo_counts, 0.1 * np.median(weights * slack / pseudo_counts) * pseudo_counts)
        step = np.linalg.solve(curvature + np.diag(slack / weights), gradient - mass + barrier / weights)
        slack_step = (barrier - slack * step) / weights - slack
        weights += step / max(1, np.max(-step / weights) / 0.9)
        slack += slack_step / max(1, np.max(-slack_step / slack) / 0.9)
        if np.abs(step / weights).max() < 1e-6:
            return weights / weights.sum()
    raise FloatingPointError("The weights of the effect prior did not converge. Please report this, with the counts.")


@kernel
def _fill_moments(likelihood: Floats, weights: Floats, moments: Floats) -> None:
    """With t = likelihood / (likelihood · w), put Σ t tᵀ in the first rows and Σ t in the last."""
    n = moments.shape[0] - 1
    for k in range(n):
        store(moments, k, 0.0)
    gradient = spread(0.0)
    for gene in range(0, likelihood.shape[0], 4):  # four genes share each trip to memory
        a, b = _ratios(likelihood, weights, gene), _ratios(likelihood, weights, gene + 1)
        c, d = _ratios(likelihood, weights, gene + 2), _ratios(likelihood, weights, gene + 3)
        gradient += (a + b) + (c + d)
        for k in range(n):
            store(moments, k, load(moments, k) + (lane(a, k) * a + lane(b, k) * b) + (lane(c, k) * c + lane(d, k) * d))
    store(moments, n, gradient)


@inlined
def _ratios(likelihood: Floats, weights: Floats, gene: int) -> Lanes:
    """t, which is 0 past the last gene."""
    if gene >= likelihood.shape[0]:
        return spread(0.0)
    row = load(likelihood, gene)
    return row * (1 / total(row * load(weights, 0)))

"""The weights of a mixture whose components are fixed."""

import numpy as np

from .._jit import kernel
from .._lanes import WIDTH, load, scratch, spread, store, total
from .._types import Floats

_BATCH = 64  # genes


def fit_weights(likelihood: Floats, pseudo_counts: Floats) -> Floats:
    """Maximise Σ_genes log(likelihood · w) + Σ_k pseudo_counts_k log w_k over weights w that sum to 1.

    `likelihood` is genes × 16, and its columns past the last pseudo-count are ignored. The problem is concave and
    its pseudo-counts are a barrier, so a primal-dual interior-point method ends at the one maximum in about a
    dozen steps, where EM needs hundreds. Subtracting (genes + pseudo-counts) Σ w stands in for the constraint
    (Kim, Carbonetto, Stephens and Anitescu 2020).
    """
    n = pseudo_counts.size
    mass = len(likelihood) + pseudo_counts.sum()
    padded_weights, moments, ratios = scratch(WIDTH), scratch(n + 1, WIDTH), scratch(_BATCH, WIDTH)
    weights = padded_weights[:n]
    weights[:] = 1 / n
    slack = np.full(n, 0.5 * mass)  # at the maximum, weights × slack = pseudo_counts
    for _ in range(200):
        _fill_moments(likelihood, padded_weights, ratios, moments)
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
def _fill_moments(likelihood: Floats, weights: Floats, t: Floats, moments: Floats) -> None:
    """With t = likelihood / (likelihood · w), put Σ t tᵀ in the first rows and Σ t in the last."""
    n = moments.shape[0] - 1
    for k in range(n + 1):
        store(moments, k, 0.0)
    for first in range(0, likelihood.shape[0], _BATCH):
        size, gradient = min(_BATCH, likelihood.shape[0] - first), load(moments, n)
        for gene in range(size):
            row = load(likelihood, first + gene)
            store(t, gene, row * (1 / total(row * load(weights, 0))))
            gradient += load(t, gene)
        store(moments, n, gradient)
        for k in range(0, n, 4):  # four sums at once keep the processor busy
            a = b = c = d = spread(0.0)
            for gene in range(size):
                row = load(t, gene)
                a += t[gene, k] * row
                b += t[gene, k + 1] * row
                c += t[gene, k + 2] * row
                d += t[gene, k + 3] * row
            for i, sums in enumerate((a, b, c, d)):
                if k + i < n:
                    store(moments, k + i, load(moments, k + i) + sums)

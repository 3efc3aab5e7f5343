"""Turns the test of β ≠ 0 into one of whether β lies beyond a threshold, to one side of it, or within it.

Either side of a threshold can lie far out in a tail, so everything stays in logs, and the log density is taken
as linear between nodes and beyond the last.
"""

import numpy as np
from scipy.special import exprel, log_ndtr, logsumexp

from ..._kernels._jit import kernel
from ..._kernels._lanes import load, maximum, store
from ..._kernels._records import packed
from ..._kernels._special import HALF_LOG_2PI, log
from ..._types import Floats
from .._constants import WIDEST_EFFECT
from .._likelihood._curves import Curves
from .._likelihood._interpolation import N_FINE, N_PARTS, FineCurve, new_fine_curve, refine
from ._summary import GenePriors, Posterior, change_densities

_FAR = 50.0  # past the threshold, where the last node goes


def prior_share(curves: Curves, prior: GenePriors, threshold: float, alternative: str) -> Floats:
    """Each gene's prior probability of the alternative."""
    if alternative == "equivalent":
        return np.full(len(prior.weights), 0.5)
    one_tail = np.exp(_log_prior_tail(curves, prior, threshold)[curves.first[:-1]])
    return prior.pi1 * (2 if alternative == "two-sided" else 1) * one_tail


def _log_prior_tail(curves: Curves, prior: GenePriors, threshold: float) -> Floats:
    """By curve, log P(β > threshold | a change). A normal moment prior of scale τ has Φ(−x) + x φ(x) beyond xτ."""
    x = np.sqrt(3) * threshold / prior.components.sizes
    tails = np.logaddexp(log_ndtr(-x), np.log(x + 1e-300) - 0.5 * x**2 - HALF_LOG_2PI)
    return logsumexp(tails, b=np.repeat(prior.weights, np.diff(curves.first), axis=0), axis=1)


def log_odds(curves: Curves, prior: GenePriors, posterior: Posterior, threshold: float, alternative: str) -> Floats:
    """The posterior odds of the alternative.

    Those of ``"equivalent"`` come from a nearly flat prior. The learned one says that most genes do not change, and
    would call a gene with hardly a read on the strength of that alone.
    """
    effect, log_likelihood, log_prior = np.empty((3, len(curves.nodes), N_FINE))
    _fill(effect, log_likelihood, log_prior, *packed(curves, prior, new_fine_curve()))
    is_flat = alternative == "equivalent"
    extended = _extended(
        effect, log_likelihood + (-0.5 * (effect / WIDEST_EFFECT) ** 2 if is_flat else log_prior), threshold + _FAR
    )
    regions = [
        _log_integral(*extended, low, high)
        for low, high in ((-np.inf, -threshold), (-threshold, threshold), (threshold, np.inf))
    ]
    if not is_flat:  # past the last node the prior falls faster than the straight line that stands for it
        log_tail = _log_prior_tail(curves, prior, threshold)
        for end, side in ((0, -1), (-1, 1)):
            most = np.where(side * effect[:, end] < threshold, log_likelihood[:, end] + log_tail, np.inf)
            regions[end] = np.minimum(regions[end], most)
    below, within, above = (np.logaddexp.reduceat(each, curves.first[:-1]) for each in regions)
    if is_flat:
        return within - np.logaddexp(below, above)
    within = np.logaddexp(within, posterior.log_null + np.log((1 - prior.pi1) / prior.pi1))
    if alternative == "two-sided":
        return np.logaddexp(below, above) - within
    wanted, other = (above, below) if alternative == "greater" else (below, above)
    return wanted - np.logaddexp(within, other)


@kernel
def _fill(
    effect: Floats, log_likelihood: Floats, log_prior: Floats, curves: Curves, prior: GenePriors, fine: FineCurve
) -> None:
    for gene in range(curves.first.size - 1):
        for curve in range(curves.first[gene], curves.first[gene + 1]):
            refine(curves, curve, fine)
            for part in range(N_PARTS):
                at = curve * N_PARTS + part
                store(effect, at, load(fine.effect, part))
                store(log_likelihood, at, load(fine.log_likelihood, part))
                # At β = 0 the log density would be mere rounding. A quarter step away, it gives the right integral.
                size = maximum(abs(load(fine.effect, part)), 0.25 * load(fine.width, part))
                store(log_prior, at, log(change_densities(prior, gene, curve, size)[0]))


def _extended(x: Floats, y: Floats, distance: float) -> tuple[Floats, Floats]:
    """Add a node far beyond each end, to which the log density keeps falling."""
    ends, inner = [0, -1], [4, -5]
    fall = np.maximum((y[:, inner] - y[:, ends]) / np.abs(x[:, inner] - x[:, ends]), 1.0)
    far_x, far_y = x[:, ends] + [-distance, distance], y[:, ends] - fall * distance
    return np.hstack([far_x[:, :1], x, far_x[:, 1:]]), np.hstack([far_y[:, :1], y, far_y[:, 1:]])


def _log_integral(x: Floats, y: Floats, low: float, high: float) -> Floats:
    """log ∫ exp y from `low` to `high`, for each row."""
    if low == high:
        return np.full(len(x), -np.inf)
    slope, clipped = np.diff(y) / np.diff(x), np.clip(x, low, high)
    width = np.diff(clipped)
    top = y[:, :-1] + slope * (clipped[:, :-1] - x[:, :-1]) + np.maximum(slope * width, 0)
    return logsumexp(np.where(width > 0, top, -np.inf), b=width * exprel(-np.abs(slope * width)), axis=1)

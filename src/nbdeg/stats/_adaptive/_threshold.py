"""Turns the test of β ≠ 0 into one of |β| > t, under the same prior.

Either side of the threshold can lie far out in a tail, so everything stays in logs, and the log density is taken
as linear between nodes and beyond the last.
"""

import math

import numpy as np
from scipy.special import exprel, logsumexp, ndtr

from .._jit import kernel
from .._lanes import load, store
from .._types import Floats
from ._curves import Curves
from ._effect_prior import EffectPrior
from ._interpolation import N_FINE, N_PARTS, FineCurve, new_fine_curve, refine
from ._posterior import Posterior

_RESOLVED_SD = 0.35  # a narrower component of the prior needs more nodes


def prior_beyond(prior: EffectPrior, threshold: float) -> float:
    """The prior probability that |β| exceeds the threshold."""
    mean, sd = prior.components.mean, prior.components.sd
    tails = ndtr((mean - threshold) / sd) + ndtr((-mean - threshold) / sd)
    return max(prior.pi1 * float(prior.weights @ tails), 1e-300)


def log_bayes_factor(curves: Curves, prior: EffectPrior, posterior: Posterior, threshold: float) -> Floats:
    """The posterior odds of |β| > threshold, over the prior odds."""
    effect, log_density = np.empty((2, len(curves.nodes), N_FINE))
    _fill_fine_curves(curves, new_fine_curve(), effect, log_density)
    for _ in range(math.ceil(math.log2(_RESOLVED_SD / prior.components.sd.min()))):
        effect, log_density = _with_midpoints(effect), _with_midpoints(log_density)
    normals = zip(prior.weights, prior.components.mean, prior.components.sd, strict=True)
    density = sum(weight / sd * np.exp(-0.5 * ((effect - mean) / sd) ** 2) for weight, mean, sd in normals)
    log_density += np.log(np.maximum(density, 1e-300) * prior.pi1 / np.sqrt(2 * np.pi))
    effect, log_density = _extended(effect, log_density, threshold + 50)

    def log_mass(low: float, high: float) -> Floats:
        return np.logaddexp.reduceat(_log_integral(effect, log_density, low, high), curves.first[:-1])

    beyond = np.logaddexp(log_mass(-np.inf, -threshold), log_mass(threshold, np.inf))
    within = np.logaddexp(log_mass(-threshold, threshold), posterior.log_null + np.log1p(-prior.pi1))
    share = prior_beyond(prior, threshold)
    return beyond - within - np.log(share / (1 - share))


@kernel
def _fill_fine_curves(curves: Curves, fine: FineCurve, effect: Floats, log_likelihood: Floats) -> None:
    for curve in range(effect.shape[0]):
        refine(curves, curve, fine)
        for part in range(N_PARTS):
            store(effect, curve * N_PARTS + part, load(fine.effect, part))
            store(log_likelihood, curve * N_PARTS + part, load(fine.log_likelihood, part))


def _with_midpoints(values: Floats) -> Floats:
    repeated = np.repeat(values, 2, axis=1)
    return (repeated[:, 1:] + repeated[:, :-1]) / 2


def _extended(x: Floats, y: Floats, distance: float) -> tuple[Floats, Floats]:
    """Add a node far beyond each end, to which the log density keeps falling."""
    ends, inner = [0, -1], [4, -5]
    fall = np.maximum((y[:, inner] - y[:, ends]) / np.abs(x[:, inner] - x[:, ends]), 1.0)
    far_x, far_y = x[:, ends] + [-distance, distance], y[:, ends] - fall * distance
    return np.hstack([far_x[:, :1], x, far_x[:, 1:]]), np.hstack([far_y[:, :1], y, far_y[:, 1:]])


def _log_integral(x: Floats, y: Floats, low: float, high: float) -> Floats:
    """log ∫ exp y from `low` to `high`, for each row."""
    slope, clipped = np.diff(y) / np.diff(x), np.clip(x, low, high)
    width = np.diff(clipped)
    top = y[:, :-1] + slope * (clipped[:, :-1] - x[:, :-1]) + np.maximum(slope * width, 0)
    return logsumexp(np.where(width > 0, top, -np.inf), b=width * exprel(-np.abs(slope * width)), axis=1)

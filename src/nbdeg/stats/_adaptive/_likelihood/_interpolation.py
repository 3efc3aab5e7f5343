"""Refines a likelihood curve from its 15 nodes to 64, on which it is integrated against the prior."""

from typing import NamedTuple

import numpy as np

from ..._kernels._jit import compiled, inlined
from ..._kernels._lanes import WIDTH, lane_numbers, largest, load, maximum, minimum, scratch, spread, store
from ..._kernels._special import exp, log
from ..._types import Floats
from ._curves import N_NODES, Curves, effect_at

N_FINE = 64
N_PARTS = N_FINE // WIDTH
_STENCIL = 6
# Where a group is silent the log-likelihood is a plateau beside a cliff, and a polynomial through it rings.
# So what is interpolated is the log of its depth below a ceiling, this far above the highest node.
_HEADROOM = 8.0


class FineCurve(NamedTuple):
    """Scratch space for one curve."""

    effect: Floats
    width: Floats
    """The stretch of β that each node stands for."""
    log_likelihood: Floats
    mass: Floats
    """Width × likelihood, relative to the likelihood's peak."""
    log_depth: Floats
    """At the 15 nodes."""
    interpolation: Floats
    """Nodes × fine nodes."""


def _lagrange_weights() -> Floats:
    """The polynomial through the nearest few nodes."""
    weights = scratch(N_NODES, N_FINE)
    for fine, x in enumerate(np.linspace(0, N_NODES - 1, N_FINE)):
        first = min(max(int(x) + 1 - _STENCIL // 2, 0), N_NODES - _STENCIL)
        stencil = np.arange(first, first + _STENCIL)
        gaps = stencil[:, None] - stencil
        weights[stencil, fine] = np.where(gaps == 0, 1, (x - stencil) / np.where(gaps == 0, 1, gaps)).prod(axis=1)
    return weights


_INTERPOLATION = _lagrange_weights()


def new_fine_curve() -> FineCurve:
    return FineCurve._make([*scratch(4, N_FINE), scratch(WIDTH), _INTERPOLATION])


@compiled
def refine(curves: Curves, curve: int, fine: FineCurve) -> float:
    """Fill in `fine`, and return its peak. Past a limit of the half-read rule the likelihood rises no further."""
    peak = _interpolate(curves, curve, fine)
    if curves.limits[curve, 0] == -np.inf and curves.limits[curve, 1] == np.inf:
        return peak
    x, y = fine.effect, fine.log_likelihood
    for side in (-1, 1):
        limit, level = curves.limits[curve, (side + 1) // 2], np.inf
        for step in range(1, N_FINE):
            i = step if side > 0 else N_FINE - 1 - step
            if side * x[i - side] <= side * limit < side * x[i]:
                level = y[i] + (y[i - side] - y[i]) * (x[i] - limit) / (x[i] - x[i - side])
            y[i] = minimum(y[i], level)
    peak = -np.inf
    for part in range(N_PARTS):
        peak = maximum(peak, largest(load(y, part)))
    _fill_mass(fine, peak)
    return peak


@compiled
def _interpolate(curves: Curves, curve: int, fine: FineCurve) -> float:
    """Fill in `fine`, and return the peak of its log-likelihood."""
    values = load(curves.log_likelihood, curve)
    ceiling, peaks = largest(values) + _HEADROOM, spread(-np.inf)
    store(fine.log_depth, 0, log(ceiling - values))
    for part in range(N_PARTS):
        effect, slope = effect_at(curves.nodes, curve, (lane_numbers() + part * WIDTH) / (N_FINE - 1))
        log_depth = spread(0.0)
        for node in range(N_NODES):
            log_depth += fine.log_depth[node] * load(fine.interpolation, node * N_PARTS + part)
        value = ceiling - exp(log_depth)
        store(fine.effect, part, effect)
        store(fine.width, part, slope / (N_FINE - 1))
        store(fine.log_likelihood, part, value)
        peaks = maximum(peaks, value)
    _fill_mass(fine, largest(peaks))
    return largest(peaks)


@inlined
def _fill_mass(fine: FineCurve, peak: float) -> None:
    for part in range(N_PARTS):
        store(fine.mass, part, load(fine.width, part) * exp(load(fine.log_likelihood, part) - peak))

"""Integrates each gene's curves against the components of a prior, and finds each curve's top."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels._jit import compiled, inlined, kernel
from ..._kernels._lanes import Lanes, load, maximum, minimum, spread, total
from ..._kernels._records import packed
from ..._kernels._special import HALF_LOG_2PI, exp
from ..._types import Bools, Floats
from .._constants import WIDEST_EFFECT
from ._curves import Curves
from ._interpolation import N_FINE, N_PARTS, FineCurve, new_fine_curve, refine

_STEPS_IN_NARROWEST = 1.2  # the sum over nodes integrates a component of this size to within 0.2%
_WIDTHS_IN_ERROR = 3.0  # six standard errors of a normal curve; a low shoulder beyond would rule the mean square


class Components(NamedTuple):
    null_width: Floats
    """Of each null component after β = 0: a normal's standard deviation, in standard errors of the gene."""
    sizes: Floats
    """Curves × the components of a change: the root mean square of β."""


class Tops(NamedTuple):
    """By curve."""

    estimate: Floats
    """The β of the highest likelihood."""
    is_bound: Bools
    """Whether the counts only bound β from one side. The estimate is then that bound."""
    error: Floats
    """The standard error of the estimate."""


def resolved(curves: Curves, sizes: Floats) -> Floats:
    """The sizes, with any that would fall between the nodes widened. A curve is nearly straight over so short a way."""
    centre, scale, low, high = curves.nodes.T
    step_at_zero = np.hypot(centre, scale) * (high - low) / (N_FINE - 1)
    return np.maximum(sizes, _STEPS_IN_NARROWEST * step_at_zero[:, None])


def fill_likelihoods(curves: Curves, components: Components, out: Floats) -> Tops:
    """Fill `out`, genes × components with the nulls first, with likelihoods that sum to 1 in each gene."""
    tops = Tops(np.empty(len(curves.nodes)), np.empty(len(curves.nodes), np.bool_), np.empty(len(curves.nodes)))
    _fill(out, *packed(curves, components, new_fine_curve(), tops))
    # Silent groups on one side give a least size of the change. With some on both sides it may be anything.
    low, high = curves.limits.T
    has_limit, is_first = np.isfinite(curves.limits), np.isin(np.arange(low.size), curves.first)
    least = np.where(has_limit[:, 0], low, high)
    takes_least = is_first & (has_limit.sum(axis=1) == 1) & (least != 0)
    estimate = np.where(takes_least, least, tops.estimate.clip(low, high))
    return Tops(estimate, tops.is_bound | has_limit.any(axis=1), tops.error)


@kernel
def _fill(out: Floats, curves: Curves, components: Components, fine: FineCurve, tops: Tops) -> None:
    n_nulls = 1 + components.null_width.size
    n_components = n_nulls + components.sizes.shape[1]
    for gene in range(curves.first.size - 1):
        top = -np.inf
        for curve in range(curves.first[gene], curves.first[gene + 1]):
            peak = refine(curves, curve, fine)
            tops.estimate[curve], tops.is_bound[curve], tops.error[curve] = _best_estimate(fine, peak)
            if peak > top:
                for k in range(n_components):
                    out[gene, k] = 0.0 if top == -np.inf else out[gene, k] * math.exp(top - peak)
                top = peak
            weight = math.exp(peak - top)
            out[gene, 0] += math.exp(maximum(curves.log_null[curve] - top, -300.0))
            for k in range(1, n_nulls):
                out[gene, k] += weight * normal_average(fine, components.null_width[k - 1] * curves.error[curve])
            for k in range(n_nulls, n_components):
                size, sums = components.sizes[curve, k - n_nulls], spread(0.0)
                for part in range(N_PARTS):
                    sums += load(fine.mass, part) * moment_density(load(fine.effect, part), size)
                out[gene, k] += weight * total(sums)
        whole = 0.0
        for k in range(n_components):
            whole += out[gene, k]
        for k in range(n_components):
            out[gene, k] = out[gene, k] * (1 / whole) + 1e-100


@inlined
def normal_average(fine: FineCurve, sd: float) -> float:
    """∫ L(β) N(β; 0, sd²) dβ, over the peak of L."""
    sums = spread(0.0)
    for part in range(N_PARTS):
        z = load(fine.effect, part) * (1 / sd)
        sums += load(fine.mass, part) * exp(-HALF_LOG_2PI - 0.5 * z * z)
    return total(sums) / sd


@inlined
def moment_density(effect: Lanes, size: float) -> Lanes:
    """(β/τ)² N(β; 0, τ²) with τ = size / √3: the normal moment prior (Johnson and Rossell 2010).

    It has one hump on either side of 0, and leaves what is next to 0 to the null hypothesis.
    """
    inverse = math.sqrt(3) / size
    square = (effect * inverse) * (effect * inverse)
    return inverse * square * exp(-HALF_LOG_2PI - 0.5 * square)


@inlined
def _best_estimate(fine: FineCurve, peak: float) -> tuple[float, bool, float]:
    """The β of the highest likelihood, whether it is only a bound, and its standard error.

    The error is the spread of the curve around its top, which counts that α is uncertain and a change may be uneven.

    With no read in one group the likelihood rises to a plateau. It is within half a nat of that from where the silent
    group would expect half a read, and nothing in the counts speaks for a larger change. That edge is the estimate,
    and its error is the way from there to a fall of two nats, which on a normal curve is one standard error.
    """
    x, y = fine.effect, fine.log_likelihood
    low, high = _edge(fine, peak - 0.5, 1), _edge(fine, peak - 0.5, -1)
    if high - low > WIDEST_EFFECT:  # no peak is as wide as that
        further_low, further_high, error = _edge(fine, peak - 2, 1), _edge(fine, peak - 2, -1), 0.5 * (high - low)
        error = minimum(error, low - further_low) if further_low > x[0] else error
        error = minimum(error, further_high - high) if further_high < x[N_FINE - 1] else error
        return minimum(maximum(low, 0.0), high), True, error
    i = 1
    while i < N_FINE - 2 and y[i] < peak:
        i += 1
    left, right = (y[i] - y[i - 1]) / (x[i] - x[i - 1]), (y[i + 1] - y[i]) / (x[i + 1] - x[i])
    share = minimum(maximum(left / maximum(left - right, 1e-300), 0.0), 1.0)
    top, sums, squares = 0.5 * (x[i - 1] + x[i] + (x[i + 1] - x[i - 1]) * share), spread(0.0), spread(0.0)
    for part in range(N_PARTS):
        distance = abs(load(x, part) - top)
        inside = 0.5 + (_WIDTHS_IN_ERROR * (high - low) - distance) / load(fine.width, part)
        mass = load(fine.mass, part) * minimum(maximum(inside, 0.0), 1.0)
        sums, squares = sums + mass, squares + mass * distance * distance
    return top, False, math.sqrt(total(squares) / total(sums))


@compiled
def _edge(fine: FineCurve, level: float, step: int) -> float:
    """The β at which the log-likelihood first reaches `level`, coming from below (`step` 1) or from above (-1)."""
    x, y = fine.effect, fine.log_likelihood
    i = start = 0 if step > 0 else N_FINE - 1
    while y[i] < level:
        i += step
    return x[i] if i == start else x[i] + (x[i - step] - x[i]) * (y[i] - level) / (y[i] - y[i - step])

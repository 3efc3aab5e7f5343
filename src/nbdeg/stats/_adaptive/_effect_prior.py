"""The components of the prior of the effect β, and each gene's likelihood under them.

A change is drawn from a mixture of fixed normals, as in ash (Stephens 2017). The null is a mixture too: of
β = 0, and of what a hidden batch would make of an unchanged gene. All weights are learned together.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import inlined, kernel
from .._lanes import Lanes, lane_numbers, largest, load, maximum, spread, store, total, where_less
from .._special import HALF_LOG_2PI, exp
from .._types import Floats
from ._curves import NULL_LANE, Curves
from ._expected_null import ExpectedNull
from ._interpolation import N_FINE, N_PARTS, FineCurve, new_fine_curve, refine
from ._laplace import WIDEST_EFFECT
from ._layout import Layout, tested_variable
from ._mixture import fit_weights

# Normals about 0 start at 0.5: narrower ones would count the many small differences that batches leave as changes.
# The others fit large changes, which those about 0 could fit only by inflating π₁. The widest comes last.
_SIZES, _SD_OVER_SIZE = np.array([1.15, 2.0, 3.5]), 1 / 3
_CENTRED_SD = np.array([0.5, 0.85, 2.0, WIDEST_EFFECT])
_CHANCE, _SUSPECTED_WIDTHS = 1.25, (1.0, 2.0, 4.0)  # in standard errors of β
_LEAST_WIDEST_WEIGHT = 0.02
_HIGHEST_PI1 = 0.5
_PSEUDO_NULLS, _PSEUDO_CHANGES = 9.0, 1.0


class Components(NamedTuple):
    null_width: Floats
    """τ of each null component after β = 0. It is normal about the expected leak, with variance τ² α."""
    null_narrowing: Floats
    """For each of those, the share of a typical gene's α that is taken out of the noise."""
    mean: Floats
    """Of each component of a change."""
    sd: Floats

    @property
    def n_nulls(self) -> int:
        return 1 + self.null_width.size

    @property
    def pseudo_counts(self) -> Floats:
        """They keep π₁ above 0, and give a change a prior even in data that hold none."""
        sizes = [self.n_nulls, self.sd.size]
        return np.repeat(np.divide([_PSEUDO_NULLS, _PSEUDO_CHANGES], sizes), sizes)


class EffectPrior(NamedTuple):
    components: Components
    null_weights: Floats
    """They sum to 1, as do `weights`."""
    weights: Floats
    pi1: float


def change_components(sizes: Floats = _SIZES, sd_over_size: float = _SD_OVER_SIZE) -> tuple[Floats, Floats]:
    """The means and standard deviations of a normal at plus and at minus each size, and of those about 0."""
    shifts = np.r_[-sizes[::-1], sizes]
    return np.r_[shifts, np.zeros(_CENTRED_SD.size)], np.r_[np.abs(shifts) * sd_over_size, _CENTRED_SD]


def choose_components(layout: Layout, narrowing: float, hidden_batch: bool | None) -> Components:
    """The null that the residuals predict, with `narrowing`; and one narrower and some wider than that.

    A batch that falls wholly between the groups, or wholly within them, cannot be predicted from the residuals. By
    chance that happens in small experiments alone, so unless the user suspects it the allowance falls with the residual
    degrees of freedom. More would absorb real, broad signal.
    """
    if hidden_batch is False:
        return Components(np.empty(0), np.empty(0), *change_components())
    chance = _CHANCE / layout.residual_share.sum()
    widths = np.array([0, 0, *(_SUSPECTED_WIDTHS if hidden_batch else [chance])])
    narrowings = np.full(widths.size, narrowing)
    narrowings[1] = 1 - (1 - narrowing) / (1 + chance)
    return Components(widths / np.linalg.norm(tested_variable(layout)), narrowings, *change_components())


def learn_weights(likelihoods: Floats, components: Components) -> EffectPrior:
    """The weights given the null, the weights given a change, and π₁.

    The widest component keeps a share whatever the other genes do, so that a gene switched on or off is not put
    down to a huge α for want of others like it. π₁ stops at ½: the well-measured genes set it, and above that it
    would presume a change in genes that have no evidence of one.
    """
    if not np.isfinite(likelihoods.sum()):
        raise FloatingPointError(
            "A gene's fit did not converge. The usual cause is a slope or numeric covariate with a few extreme "
            "values: take its logarithm, or leave those samples out."
        )
    null, change = np.split(fit_weights(likelihoods, components.pseudo_counts), [components.n_nulls])
    weights = (1 - _LEAST_WIDEST_WEIGHT) * change / change.sum()
    weights[-1] += _LEAST_WIDEST_WEIGHT
    return EffectPrior(components, null / null.sum(), weights, min(float(change.sum()), _HIGHEST_PI1))


def component_likelihoods(curves: Curves, expected: ExpectedNull, components: Components, out: Floats) -> Floats:
    """Fill `out`, genes × 16, with the likelihoods under each component, nulls first, on a scale of the gene's own.

    Returns the curves' log-likelihoods under the null components.
    """
    nulls = np.empty((len(curves.nodes), components.n_nulls))
    _fill(curves, expected, components, new_fine_curve(), nulls, out)
    return nulls


@kernel
def _fill(
    curves: Curves, expected: ExpectedNull, components: Components, fine: FineCurve, nulls: Floats, out: Floats
) -> None:
    n_nulls = nulls.shape[1]
    for gene in range(curves.first.size - 1):
        scale, likelihoods = -np.inf, spread(0.0)
        for curve in range(curves.first[gene], curves.first[gene + 1]):
            peak = refine(curves, curve, fine)
            leak, biological = expected.leak[curve], expected.biological[curve]
            nulls[curve, 0] = curves.log_likelihood[curve, NULL_LANE]
            for k in range(1, n_nulls):
                sd = components.null_width[k - 1] * math.exp(0.5 * curves.log_alpha[curve])
                alpha_left = expected.own_noise[curve] * (1 - components.null_narrowing[k - 1])
                sharpening = 1 / (1 - biological + biological * alpha_left)
                # Raising a bell curve to a power multiplies its precision by that power; the root keeps its area.
                nulls[curve, k] = peak + sharpening * (_log_average(fine, leak, sd) - peak) + 0.5 * math.log(sharpening)
            row = spread(0.0)
            for k in range(n_nulls):
                row += _in_lane(k, math.exp(max(nulls[curve, k] - peak, -300.0)))
            for k in range(components.sd.size):
                sums = spread(0.0)
                for part in range(N_PARTS):
                    sums += load(fine.mass, part) * component_density(components, k, load(fine.effect, part))
                row += _in_lane(n_nulls + k, total(sums))
            if peak > scale:
                likelihoods, scale = likelihoods * math.exp(scale - peak) + row, peak
            else:
                likelihoods += row * math.exp(peak - scale)
        store(out, gene, likelihoods * (1 / total(likelihoods)) + 1e-100)


@inlined
def component_density(components: Components, k: int, effect: Lanes) -> Lanes:
    x, sd = effect - components.mean[k], components.sd[k]
    return exp(-HALF_LOG_2PI - (0.5 / (sd * sd)) * x * x) * (1 / sd)


@inlined
def _in_lane(index: int, value: float) -> Lanes:
    return where_less(abs(lane_numbers() - index), 0.5, value, 0.0)


@inlined
def _log_average(fine: FineCurve, mean: float, sd: float) -> float:
    """log ∫ L(β) N(β; mean, sd²) dβ, or log L(mean) if `sd` is 0."""
    x, y = fine.effect, fine.log_likelihood
    mean = min(max(mean, x[0]), x[N_FINE - 1])
    below = spread(0.0)
    for part in range(N_PARTS):
        below += where_less(load(x, part), mean, 1.0, 0.0)
    i = min(max(int(total(below)) - 1, 1), N_FINE - 3)

    # A normal too narrow for the nodes is integrated exactly against a blend of the two nearest parabolas.
    spacing = x[i + 1] - x[i]
    value = slope = curvature = 0.0
    for j in (i, i + 1):
        share = (x[i + 1] - mean if j == i else mean - x[i]) / spacing
        left, right = (y[j] - y[j - 1]) / (x[j] - x[j - 1]), (y[j + 1] - y[j]) / (x[j + 1] - x[j])
        bend = (right - left) / (x[j + 1] - x[j - 1])
        value += share * (y[j] + (mean - x[j]) * (left + bend * (mean - x[j - 1])))
        slope += share * (left + bend * (2 * mean - x[j] - x[j - 1]))
        curvature += share * 2 * bend
    width = fine.width[i] + (fine.width[i + 1] - fine.width[i]) * (mean - x[i]) / spacing
    stretch = 1 / max(1 - curvature * sd * sd, 0.25)
    if sd < 0.6 * width and abs(slope) * stretch * sd * sd < 4 * width:
        return value + 0.5 * (stretch * (slope * sd) ** 2 + math.log(stretch))

    tops, sums = spread(-np.inf), spread(0.0)
    for part in range(N_PARTS):
        distance = (load(x, part) - mean) * (1 / sd)
        tops = maximum(tops, load(y, part) - 0.5 * distance * distance)
    top = largest(tops)
    for part in range(N_PARTS):
        distance = (load(x, part) - mean) * (1 / sd)
        sums += load(fine.width, part) * exp(load(y, part) - 0.5 * distance * distance - top)
    return top + math.log(total(sums) / sd) - HALF_LOG_2PI

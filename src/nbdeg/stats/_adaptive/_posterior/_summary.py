"""Bayes factors, and the posterior of β, from the curves and the fitted prior."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels._jit import compiled, inlined, kernel
from ..._kernels._lanes import Lanes, load, maximum, minimum, scratch, spread, store, total
from ..._kernels._records import packed
from ..._types import Floats
from .._likelihood._components import Components, Tops, moment_density, normal_average
from .._likelihood._curves import Curves
from .._likelihood._gene import log_add
from .._likelihood._interpolation import N_FINE, N_PARTS, FineCurve, new_fine_curve, refine
from .._priors._effect import visible_share

_TAIL = 0.025


class GenePriors(NamedTuple):
    """The fitted prior of β, for a block of genes."""

    components: Components
    pi1: float
    null_weights: Floats
    weights: Floats
    """Genes × the components of a change."""
    pi1_learned: float
    learned_weights: Floats
    """Of the components. The estimate of β uses the prior as it was learned, without what guards claims."""


class Posterior(NamedTuple):
    """By gene; effects are in natural logs."""

    log_null: Floats
    log_change: Floats
    """The log evidence under each hypothesis."""
    mean: Floats
    sd: Floats
    low: Floats
    high: Floats
    lfsr: Floats
    contaminated: Floats
    """The probability that one sample is."""
    log_alpha: Floats
    within_share: Floats

    def restrained(self, unshrunken: Floats, biological: Floats, counting: Floats) -> "Posterior":
        """With a mean that is never larger than the `unshrunken` estimate, and an interval that holds it.

        The prior is learned from well-measured genes, and predicts too much for those with a few reads. So the mean is
        multiplied by the share of the variance of such a change that is not the noise of counting.
        """
        mean = self.mean * visible_share(self.mean, biological, counting)
        mean = mean.clip(-np.abs(unshrunken), np.abs(unshrunken))
        return self._replace(mean=mean, low=np.minimum(self.low, mean), high=np.maximum(self.high, mean))


class _Histograms(NamedTuple):
    """One gene's posterior of β given a change: curves × fine nodes, each node spread evenly over its width."""

    effect: Floats
    width: Floats
    share: Floats
    """Sums to 1 in each curve."""
    log_null: Floats
    log_change: Floats
    weight: Floats
    """Of each curve, given a change."""
    log_learned: Floats
    """As `log_change`, under the prior as it was learned. The moments of β that follow are under that prior too."""
    mean: Floats
    square: Floats
    bounded_mean: Floats
    """With β cut off at the bound, where the counts give only that."""


def posterior(curves: Curves, tops: Tops, prior: GenePriors) -> Posterior:
    most = int(np.diff(curves.first).max())
    work = _Histograms(*(scratch(most, N_FINE) for _ in range(3)), *np.empty((7, most)))
    out = Posterior(*np.empty((len(Posterior._fields), curves.first.size - 1)))
    _fill(*packed(curves, tops, prior, new_fine_curve(), work, out))
    return out


@kernel
def _fill(curves: Curves, tops: Tops, prior: GenePriors, fine: FineCurve, work: _Histograms, out: Posterior) -> None:
    for gene in range(curves.first.size - 1):
        first, n_curves = curves.first[gene], curves.first[gene + 1] - curves.first[gene]
        null = change = learned = -np.inf
        for c in range(n_curves):
            bound = abs(tops.estimate[first + c]) if tops.is_bound[first + c] else np.inf
            _apply_prior(curves, prior, gene, fine, bound, work, c)
            null, change = log_add(null, work.log_null[c]), log_add(change, work.log_change[c])
            learned = log_add(learned, work.log_learned[c])
        p_null = 1 / (1 + math.exp(change - null) * prior.pi1 / (1 - prior.pi1))
        p_change = 1 / (1 + math.exp(null - learned) * (1 - prior.pi1_learned) / prior.pi1_learned)

        mean = bounded = square = log_alpha = within_share = 0.0
        for c in range(n_curves):
            work.weight[c] = math.exp(work.log_change[c] - change)
            changed = p_change * math.exp(work.log_learned[c] - learned)
            weight = changed + (1 - p_change) * math.exp(work.log_null[c] - null)
            log_alpha += weight * curves.log_alpha[first + c]
            within_share += weight * curves.within_share[first + c]
            if c == 0:
                out.contaminated[gene] = 1 - weight
            mean += changed * work.mean[c]
            square += changed * work.square[c]
            bounded += changed * work.bounded_mean[c]
        below, above = _tail(work, n_curves, -1.0, 0.0), _tail(work, n_curves, 1.0, 0.0)

        out.log_null[gene], out.log_change[gene] = null, change
        out.log_alpha[gene], out.within_share[gene] = log_alpha, within_share
        out.mean[gene], out.sd[gene] = bounded, math.sqrt(maximum(square - mean * mean, 0.0))
        out.lfsr[gene] = minimum(p_null + (1 - p_null) * minimum(below, above), 1.0)
        out.low[gene] = _limit(work, n_curves, -1.0, below, p_null)
        out.high[gene] = _limit(work, n_curves, 1.0, above, p_null)


@inlined
def change_densities(prior: GenePriors, gene: int, curve: int, effect: Lanes) -> tuple[Lanes, Lanes]:
    """The density of β given a change: under the prior behind claims, and under the one that was learned."""
    claimed = learned = spread(1e-200)  # the density is 0 at β = 0, and its logarithm is taken
    for k in range(prior.weights.shape[1]):
        density = moment_density(effect, prior.components.sizes[curve, k])
        claimed, learned = claimed + prior.weights[gene, k] * density, learned + prior.learned_weights[k] * density
    return claimed, learned


@inlined
def _apply_prior(
    curves: Curves, prior: GenePriors, gene: int, fine: FineCurve, bound: float, work: _Histograms, c: int
) -> None:
    curve = curves.first[gene] + c
    peak, null = refine(curves, curve, fine), math.log(prior.null_weights[0]) + curves.log_null[curve]
    for k in range(1, prior.null_weights.size):
        likelihood = normal_average(fine, prior.components.null_width[k - 1] * curves.error[curve])
        null = log_add(null, peak + math.log(prior.null_weights[k] * likelihood))
    sums = learned_sums = means = squares = bounded = spread(0.0)
    for part in range(N_PARTS):
        effect = load(fine.effect, part)
        claimed, learned = change_densities(prior, gene, curve, effect)
        claimed, learned = claimed * load(fine.mass, part), learned * load(fine.mass, part)
        store(work.effect, c * N_PARTS + part, effect)
        store(work.width, c * N_PARTS + part, load(fine.width, part))
        store(work.share, c * N_PARTS + part, claimed)
        sums, learned_sums = sums + claimed, learned_sums + learned
        means, squares = means + learned * effect, squares + learned * effect * effect
        bounded += learned * minimum(maximum(effect, -bound), bound)
    for part in range(c * N_PARTS, (c + 1) * N_PARTS):
        store(work.share, part, load(work.share, part) * (1 / total(sums)))
    whole = total(learned_sums)
    work.log_null[c], work.log_change[c], work.log_learned[c] = (
        null,
        peak + math.log(total(sums)),
        peak + math.log(whole),
    )
    work.mean[c], work.square[c] = total(means) / whole, total(squares) / whole
    work.bounded_mean[c] = total(bounded) / whole


@compiled
def _tail(work: _Histograms, n_curves: int, side: float, x: float) -> float:
    """Given a change, the probability that β is above x (side 1) or below it (side -1)."""
    sums = spread(0.0)
    for c in range(n_curves):
        for part in range(c * N_PARTS, (c + 1) * N_PARTS):
            beyond = 0.5 + side * (load(work.effect, part) - x) / load(work.width, part)
            sums += work.weight[c] * load(work.share, part) * minimum(maximum(beyond, 0.0), 1.0)
    return total(sums)


@compiled
def _limit(work: _Histograms, n_curves: int, side: float, beyond_zero: float, p_null: float) -> float:
    """One end of the interval. It leaves at most 2.5% beyond it, both given a change and counting the null."""
    level = _TAIL
    if beyond_zero < _TAIL:  # the null lies beyond this end
        level = (_TAIL - p_null) / (1 - p_null) if p_null < _TAIL else 0.0
        if level <= beyond_zero:
            return 0.0
    lowest, highest = np.inf, -np.inf
    for c in range(n_curves):  # the quantile of a mixture lies between those of its parts
        i, left = (N_FINE - 1 if side > 0 else 0), level
        while work.share[c, i] < left:
            left -= work.share[c, i]
            i -= int(side)
        quantile = work.effect[c, i] + side * work.width[c, i] * (0.5 - left / work.share[c, i])
        lowest, highest = minimum(lowest, quantile), maximum(highest, quantile)
    for _ in range(16 if n_curves > 1 else 0):
        middle = 0.5 * (lowest + highest)
        if side * (_tail(work, n_curves, side, middle) - level) > 0:
            lowest = middle
        else:
            highest = middle
    return 0.5 * (lowest + highest)

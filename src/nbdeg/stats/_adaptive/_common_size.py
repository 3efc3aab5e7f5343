"""The effect prior for changes that are nearly all of one size, as with spike-ins or in many simulations.

The fixed components are too broad for these. They leave mass on smaller changes that do not occur, which inflates π₁
and takes the FDP to as much as 1.7 times the stated one. Narrow components are not offered to all data, though: where
sizes vary they fit the shortcomings of the null, and spoil the ranking.
"""

from collections.abc import Callable

import numpy as np

from .._types import Floats
from ._effect_prior import Components, EffectPrior, change_components

_FEWEST_GENES = 20
_WIDEST_SPREAD = 0.55  # interquartile range over median; it is about 0.8 in real comparisons
_SMALLEST_SIZE = 0.6  # narrow components nearer to 0 would count a batch's small differences as changes
_SD_OVER_SIZE = 1 / 6
_OTHER_SIZES = 0.1  # the weight that stays on small changes, so that the odd one is not lost
_LEAST_GAIN, _LEAST_GAIN_PER_GENE = 10.0, 0.12  # in nats; a wrong null alone gives about 0.05 a gene


def with_common_size(
    broad: EffectPrior,
    likelihoods: Floats,
    estimates: Floats,
    refit: Callable[[Components], EffectPrior],
) -> EffectPrior:
    """A prior whose off-centre components are narrow and lie where the changes do, if it is clearly the better one.

    `estimates` are each gene's plain β and its standard error. `likelihoods` are those under the components of `broad`,
    until `refit` overwrites them.
    """
    null, change = _evidence(broad, likelihoods)
    likely = np.flatnonzero(change > null)
    if likely.size < _FEWEST_GENES:
        return broad
    effect, error = estimates[likely].T
    weight = change[likely] / (null[likely] + change[likely]) / (error**2 + 0.2**2)
    low, middle, high = _quartiles(np.abs(effect), weight)
    if high - low > _WIDEST_SPREAD * middle or high < _SMALLEST_SIZE:
        return broad

    sizes = np.maximum([0.9 * low, middle, high], _SMALLEST_SIZE)  # the smaller changes are the less often likely
    mean, sd = change_components(sizes, _SD_OVER_SIZE)
    narrow = refit(broad.components._replace(mean=mean, sd=sd))
    gain = np.log(np.add(*_evidence(narrow, likelihoods)) / (null + change)).sum()
    # Narrow components that find more changes than broad ones are fitting the null.
    better = gain > max(_LEAST_GAIN, _LEAST_GAIN_PER_GENE * likely.size) and narrow.pi1 <= broad.pi1
    if not better:
        return broad
    about_zero = (mean == 0) & (sd < 1)
    return narrow._replace(weights=(1 - _OTHER_SIZES) * narrow.weights + _OTHER_SIZES * about_zero / about_zero.sum())


def _evidence(prior: EffectPrior, likelihoods: Floats) -> tuple[Floats, Floats]:
    """p(counts, null) and p(counts, change), over the likelihood of the widest component, which both priors have."""
    n_nulls, stop = prior.null_weights.size, prior.null_weights.size + prior.weights.size
    widest = likelihoods[:, stop - 1]
    null, change = likelihoods[:, :n_nulls] @ prior.null_weights, likelihoods[:, n_nulls:stop] @ prior.weights
    return (1 - prior.pi1) * null / widest, prior.pi1 * change / widest


def _quartiles(values: Floats, weight: Floats) -> Floats:
    order = np.argsort(values)
    passed = np.cumsum(weight[order]) - weight[order] / 2
    return np.interp(np.array([0.25, 0.5, 0.75]) * weight.sum(), passed, values[order])

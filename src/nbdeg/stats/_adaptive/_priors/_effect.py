"""The prior of the change β: a mixture over a ladder of sizes, whose weights are learned as in ash (Stephens 2017).

A gene's ladder rises geometrically, from a few of its own standard errors to a size that all genes share. Small changes
therefore scale with the gene's noise, and the largest do not.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._decision import highest_pi1, sureness
from ..._types import Floats
from .._constants import (
    LONE_CHANGES,
    PRIOR_PI1,
    PSEUDO_UNCHANGED,
    SIZE_EXPONENT,
    SMALLEST_CHANGE,
    SUSPECTED_WIDTHS,
    TYPICAL_ALPHA,
    VISIBILITY_EXPONENT,
    WIDEST_EFFECT,
)
from ._mixture import fit_weights


class Ladder(NamedTuple):
    """Rung k has the size ``size[k] * error ** exponent[k]``, for a gene with that biological standard error."""

    size: Floats
    exponent: Floats
    null_width: Floats
    """Of each null component after β = 0, in standard errors."""

    @classmethod
    def of(cls, n_rungs: int, n_tested: int, variance_per_alpha: float, *, hidden_batch: bool) -> "Ladder":
        """The lowest rung is equally easy to detect for any number q of coefficients, since χ² spreads as √q.

        With a suspected batch the smallest changes belong to the null, and the ladder starts twice as high.
        """
        typical_error, share = math.sqrt(variance_per_alpha * TYPICAL_ALPHA), np.linspace(1, 0, n_rungs)
        lowest = SMALLEST_CHANGE * (2 if hidden_batch else n_tested**-0.25) * typical_error ** (1 - SIZE_EXPONENT)
        highest = math.sqrt(3) * WIDEST_EFFECT  # the size of a normal moment prior of that scale
        null_width = np.array(SUSPECTED_WIDTHS if hidden_batch else ())
        return cls(lowest**share * highest ** (1 - share), SIZE_EXPONENT * share, null_width)

    def sizes(self, biological: Floats) -> Floats:
        """Genes × rungs, from the variance that each estimate of β would have at unlimited depth."""
        return self.size * np.exp(np.multiply.outer(np.log(biological), self.exponent / 2))

    def visibility(self, biological: Floats, counting: Floats) -> Floats:
        """Genes × rungs: a power of :func:`visible_share`.

        It multiplies the rung's weight, so a change that would drown in a gene's few reads is not claimed. This does
        the work of the filter on low counts in DESeq2 and edgeR, without a threshold.
        """
        return visible_share(self.sizes(biological), biological[:, None], counting[:, None]) ** VISIBILITY_EXPONENT


def visible_share(size: Floats, biological: Floats, counting: Floats) -> Floats:
    """The share of an estimate's mean square that is not the noise of counting, for a change of this size."""
    return (size**2 + biological) / (size**2 + biological + counting)


class EffectPrior(NamedTuple):
    pi1: float
    null_weights: Floats
    weights: Floats
    """Of the components of a change. These sum to 1, as do the null's."""

    def for_claims(self, pvalue: Floats, visibility: Floats) -> tuple["EffectPrior", float]:
        """The prior behind calls, and what its π₁ would be with no limit.

        What was learned is limited by the sure changes. If it is sure that something changes, a few lone changes are
        added after that. They fill the upper half of the ladder, which correlated genes do not imitate, and thin out
        towards its top.
        """
        weight, sizes = visibility @ self.weights, np.arange(self.weights.size, 0, -1)
        sizes[: sizes.size // 2] = 0
        limited, n_lone = min(self.pi1, highest_pi1(pvalue, weight)), LONE_CHANGES * sureness(pvalue, weight)
        lone = n_lone / (weight.sum() + n_lone / PRIOR_PI1)
        pi1, unlimited = (float(lone + (1 - lone) * each) for each in (limited, self.pi1))
        weights = (lone * sizes / sizes.sum() + (1 - lone) * limited * self.weights) / pi1
        return EffectPrior(pi1, self.null_weights, weights), unlimited


def learn_effect_prior(likelihood: Floats, n_nulls: int, n_changes: int) -> EffectPrior:
    """`likelihood` is genes × components, the nulls first."""
    if not np.isfinite(likelihood.sum()):
        raise FloatingPointError(
            "A gene's fit did not converge. The usual cause is a slope or numeric covariate with a few extreme "
            "values: take its logarithm, or leave those samples out."
        )
    n_unchanged = 1 / PRIOR_PI1 - 1 + PSEUDO_UNCHANGED * len(likelihood)
    pseudo_counts = np.repeat([n_unchanged / n_nulls, 1 / n_changes], [n_nulls, n_changes])
    null, change = np.split(fit_weights(likelihood, pseudo_counts), [n_nulls])
    return EffectPrior(float(change.sum()), null / null.sum(), change / change.sum())

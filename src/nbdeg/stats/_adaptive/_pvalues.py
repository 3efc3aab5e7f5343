"""P-values: the deviance against an F distribution whose degrees of freedom say how well the gene's α is known.

For normal data with a conjugate prior of the variance, the deviance D is a gamma variable over the posterior of α, and
this is exactly the moderated t or F test (Smyth 2004). Its statistic is E D, and its degrees of freedom ν follow from
E exp(−D/2) = (1 + E D / ν)^(−ν/2). That mean is ruled by the high values of α at which the null hypothesis fits best,
so ν describes the very tail that a small p-value depends on.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr

from .._student import normal_deviate
from .._types import Bools, Floats
from ._likelihood._components import Tops
from ._likelihood._curves import Curves
from ._likelihood._deviance import DEVIANCE_OFFSET

_TINY = np.finfo(float).tiny


class Estimates(NamedTuple):
    """By gene. ``(estimate - β) / scale`` has a t distribution."""

    estimate: Floats
    scale: Floats
    df: Floats
    is_bound: Bools
    """Whether the counts give only a least size of the change."""
    error: Floats
    """The standard error of the estimate. For a large change it is smaller than `scale`, which serves the tails."""

    @classmethod
    def of(cls, curves: Curves, tops: Tops, power: float) -> "Estimates":
        """The scale makes t² the deviance. Near 0 that says nothing, and it is the width of the curve instead."""
        genes = np.repeat(np.arange(curves.first.size - 1), np.diff(curves.first))
        best = np.lexsort((-curves.log_free, genes))[curves.first[:-1]]
        deviance, df = _deviance_and_df(curves.deviance)
        scale = np.sqrt((tops.estimate[best] ** 2 + curves.error[best] ** 2) / (1 + power * deviance))
        return cls(tops.estimate[best], scale, df, tops.is_bound[best], tops.error[best])

    def pvalue(self, null_width: Floats, null_weights: Floats, threshold: float, alternative: str) -> Floats:
        """Against the nearest value that the null hypothesis allows.

        Beyond a threshold on both sides it is that of TREAT (McCarthy and Smyth 2009), and for equivalence the larger
        of two one-sided p-values (Schuirmann 1987). A widened null adds its false changes to the error.
        """

        def tail(distance: Floats) -> Floats:
            scales = np.outer(np.hypot(1, np.r_[0, null_width]), self.scale)
            return null_weights @ ndtr(-normal_deviate(distance / scales, self.df))

        size = np.abs(self.estimate)
        if alternative == "two-sided":
            found = tail(size - threshold) + tail(size + threshold) if threshold else 2 * tail(size)
        elif alternative == "equivalent":
            found = np.where(self.is_bound, 1.0, tail(threshold - size))
        else:
            found = tail((self.estimate if alternative == "greater" else -self.estimate) - threshold)
        return np.clip(found, _TINY, 1)


def joint_pvalue(moments: Floats, n_tested: int, null_width: Floats, null_weights: Floats) -> Floats:
    deviance, df = _deviance_and_df(moments)
    statistics = np.outer(1 / (1 + np.r_[0, null_width] ** 2), deviance / n_tested)
    return np.clip(null_weights @ fdtrc(n_tested, df, statistics), _TINY, 1)


def _deviance_and_df(moments: Floats) -> tuple[Floats, Floats]:
    """Solves log(1 + x) = ratio · x for x = E D / ν. The first guess is close, and three of Newton's steps end it."""
    mean = moments[:, 0]
    ratio = np.clip(-2 * moments[:, 1] / mean, 1e-9, 1 - 1e-7)
    x = -2 * np.log(ratio) / ratio
    for _ in range(3):
        x -= (np.log1p(x) - ratio * x) / (1 / (1 + x) - ratio)
    return np.maximum(mean - DEVIANCE_OFFSET, 0), np.clip(mean / x, 1, 1e6)

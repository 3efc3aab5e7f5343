"""Each gene's posterior in each comparison, under the learned model."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr, ndtr, ndtri

from .._kernels._blas import one_blas_thread
from .._kernels._runner import Runner
from .._types import Floats
from ._constants import STANDS_ALONE
from ._estimates import Estimates
from ._learn import BLOCK, Model
from ._noise import log_unchanged

_TAIL = 0.025
_TINY = 1e-300


class Shared(NamedTuple):
    """Genes × comparisons, with NaN where a gene was not tested.

    The probability of a change is exact. Its size, given that there is one, is summarised by a normal curve.
    """

    log_on: Floats
    log_off: Floats
    """The log probabilities of a change, and of none."""
    centre: Floats
    width: Floats
    in_any: Floats
    in_all: Floats
    in_one: Floats
    """By gene, over the comparisons that tested it. The last two need two of those."""

    @property
    def mean(self) -> Floats:
        return np.exp(self.log_on) * self.centre

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.exp(self.log_on) * (self.width**2 + np.exp(self.log_off) * self.centre**2))

    @property
    def lfsr(self) -> Floats:
        return np.minimum(np.exp(self.log_off) + np.exp(self.log_on) * ndtr(-np.abs(self.centre) / self.width), 1)

    def with_own_evidence(self, log_odds: Floats) -> "Shared":
        """Add a part of each comparison's own odds of a change, in case none of the patterns fits the gene."""
        tested, own = ~np.isnan(self.log_on), np.log(STANDS_ALONE) + log_odds
        with np.errstate(invalid="ignore"):
            odds = np.logaddexp(self.log_on - self.log_off, own)
        log_on, log_off = log_expit(odds), log_expit(-odds)
        # The gene's other probabilities follow as if each comparison that was off were switched on independently.
        stays_off = np.where(tested, np.exp(np.minimum(log_off - self.log_off, 0)), 1).clip(_TINY)
        all_stay_off = stays_off.prod(axis=1)
        nowhere = (1 - self.in_any) * all_stay_off
        unswitched = np.nanprod(1 - np.exp(self.log_off) * (1 - stays_off), axis=1)
        return self._replace(
            log_on=log_on,
            log_off=log_off,
            in_any=self.in_any + (1 - self.in_any) * (1 - all_stay_off),
            in_all=np.maximum(self.in_all, 1 - np.nansum(np.exp(log_off), axis=1)),
            in_one=self.in_one * unswitched + nowhere * (1 / stays_off - 1).sum(axis=1),
        )

    def limit(self, side: int) -> Floats:
        """The lower (−1) or upper (1) end of an interval.

        It leaves at most 2.5% beyond it, both given a change and counting the chance of none.
        """
        centre, off = side * self.centre, np.exp(self.log_off)
        given_change = centre - ndtri(_TAIL) * self.width
        left = np.maximum(_TAIL - off, _TINY) / np.maximum(1 - off, _TAIL)
        counting_none = np.where(off < _TAIL, np.minimum(centre - ndtri(left) * self.width, 0), 0)
        return side * np.maximum(np.where(given_change > 0, given_change, counting_none), side * self.mean)

    def log_odds(self, alternative: str, threshold: Floats) -> Floats:
        """The posterior odds of the claim that `alternative` makes about changes beyond ± `threshold`."""
        if alternative == "two-sided" and not np.any(threshold):
            return self.log_on - self.log_off
        if alternative == "equivalent":
            return -self.log_odds("two-sided", threshold)
        centre = {"greater": self.centre, "less": -self.centre}.get(alternative, np.abs(self.centre))
        beyond, within = log_ndtr((centre - threshold) / self.width), log_ndtr((threshold - centre) / self.width)
        with np.errstate(invalid="ignore", divide="ignore"):
            if alternative == "two-sided":
                far_side = log_ndtr((-threshold - centre) / self.width)
                beyond, within = np.logaddexp(beyond, far_side), within + np.log1p(-np.exp(far_side - within))
            return self.log_on + beyond - np.logaddexp(self.log_off, self.log_on + within)


def posterior(estimates: Estimates, model: Model, runner: Runner) -> Shared:
    full, main = model.noise.full(), model.noise.main()

    def work(rows: slice) -> Shared:
        genes = estimates.rows(rows)
        nowhere = log_unchanged(genes, model.noise, full) + np.log(model.unchanged)
        found, n_tested = model.moments(genes, main, nowhere), (~np.isnan(genes.z)).sum(axis=1)
        on = np.where(np.isnan(genes.z), np.nan, np.maximum(found.on, _TINY))
        changed = np.fmax.reduce(on + found.off, axis=1)  # the same in each tested comparison
        nowhere -= found.log_scale
        with np.errstate(invalid="ignore"):
            total = np.logaddexp(np.log(changed), nowhere)
            log_off = np.logaddexp(np.log(np.maximum(found.off, _TINY)), nowhere[:, None]) - total[:, None]
        centre = found.first / on
        width = np.sqrt(np.maximum(found.second / on - centre**2, 1e-4 * genes.scatter**2))
        in_any, in_all, in_one = (
            np.minimum(each * np.exp(-total), 1) for each in (found.in_any, found.in_all, found.in_one)
        )
        return Shared(
            np.minimum(np.log(on) - total[:, None], 0),
            np.where(np.isnan(on), np.nan, np.minimum(log_off, 0)),
            centre,
            width,
            in_any,
            np.where(n_tested > 1, in_all, np.nan),
            np.where(n_tested > 1, in_one, np.nan),
        )

    with one_blas_thread():
        blocks = runner.map(work, len(estimates.z), block=BLOCK, label="Sharing")
    return Shared(*map(np.concatenate, zip(*blocks, strict=True)))

"""Fits the noise, the patterns and their weights to the genes, by empirical Bayes."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._decision import highest_pi1
from .._kernels._blas import one_blas_thread
from .._kernels._runner import Runner
from .._types import Floats, Ints
from . import _constants as constants
from . import _noise, _patterns
from ._estimates import Estimates
from ._noise import Factors, Noise, first_noise, log_unchanged
from ._patterns import SIZES, Patterns, first_patterns
from ._sums import Genes, Moments, likelihoods, moments

BLOCK = 256
_UNLIKELY = 0.01  # a gene less likely than this to change says nothing about the patterns


class Model(NamedTuple):
    noise: Noise
    patterns: Patterns
    unchanged: float
    """The prior probability that a gene changes nowhere."""
    weights: Floats
    """Patterns × sizes, for both signs together. With `unchanged` they sum to 1."""
    limit: float = 1.0
    """The factor, at most 1, by which the learned odds of a change were lowered."""

    def moments(self, estimates: Estimates, main: Factors, log_floor: Floats) -> Moments:
        """The sums over changed genes alone: the case that nothing is on is taken out."""
        weights = self.weights / (1 - self.patterns.all_off[:, None])
        signed, kinds = np.hstack([weights, weights]) / 2, self.noise.weights[estimates.bin]
        found = moments(_genes(estimates, main), self.patterns.changes(), kinds, signed, log_floor)
        nothing_on = self.patterns.all_off @ weights.sum(axis=1) * found.unchanged
        return found._replace(off=np.maximum(found.off - nothing_on[:, None], 0))


def learn(estimates: Estimates, runner: Runner) -> Model:
    """Alternate between the noise given the changes, and the changes given the noise."""
    all_z, estimates = estimates.z, estimates.rows(_subsample(estimates))
    with one_blas_thread(), runner.bar("Learning", constants.N_ROUNDS, "round") as bar:
        noise, patterns = first_noise(estimates), first_patterns(estimates.z.shape[1])
        log_changed = _first_log_changed(estimates)
        for rounds_left in reversed(range(constants.N_ROUNDS)):
            noise = _noise.improved(noise, estimates, log_changed)
            table, log_scale = _table(estimates, noise, patterns, runner)
            weights = fit_weights(table)
            model = Model(noise, patterns, float(weights[0]), weights[1:].reshape(-1, SIZES.size))
            log_changed = np.log(table[:, 1:] @ weights[1:] / weights[0] + 1e-300) + log_scale
            if rounds_left:
                patterns = _improved_patterns(model, estimates, table * weights, log_scale, runner)
            bar.update()
    return _limited(model, all_z[~np.isnan(all_z).all(axis=1)])


def _limited(model: Model, z: Floats) -> Model:
    """The model with no more changed genes than the sure changes support.

    A gene's p-value is twice the smaller of two: Bonferroni's over the comparisons, which sees a change in one, and
    that of the sum of its z-scores, which sees a change that they share.
    """
    tested, z = (~np.isnan(z)).astype(float), np.nan_to_num(z)
    in_one = tested.sum(axis=1) * 2 * ndtr(-np.abs(z).max(axis=1))
    variances = np.array([np.sum(tested @ each * tested, axis=1) for each in model.noise.correlation])
    in_all = model.noise.weights.mean(axis=0) @ (2 * ndtr(-np.abs(z.sum(axis=1)) / np.sqrt(np.maximum(variances, 1))))
    kept = min(highest_pi1(2 * np.minimum(in_one, in_all), np.ones(len(z))) / model.weights.sum(), 1.0)
    unchanged = model.unchanged + (1 - kept) * model.weights.sum()
    return model._replace(unchanged=unchanged, weights=kept * model.weights, limit=kept * model.unchanged / unchanged)


def fit_weights(table: Floats) -> Floats:
    """By EM. `table` holds each gene's likelihoods, with that of no change first."""
    pseudo = np.r_[constants.PSEUDO_UNCHANGED, np.full(table.shape[1] - 1, constants.PSEUDO_CHANGED / table.shape[1])]
    weights = pseudo / pseudo.sum()
    for _ in range(constants.N_WEIGHT_STEPS):
        weights = weights * (1 / (table @ weights) @ table) + pseudo
        weights /= weights.sum()
    return weights


def _subsample(estimates: Estimates) -> Ints:
    """Evenly spaced by strength of evidence, so that the order of the genes does not matter."""
    tested = np.flatnonzero(~np.isnan(estimates.z).all(axis=1))
    most = max(constants.MOST_LEARNED_VALUES // estimates.z.shape[1], constants.LEAST_LEARNED_GENES)
    order, size = tested[np.argsort(np.nansum(estimates.z[tested] ** 2, axis=1))], min(most, tested.size)
    return order[((np.arange(size) + 0.5) * order.size / size).astype(int)]


def _first_log_changed(estimates: Estimates) -> Floats:
    """As if a tenth of the genes changed, each in half of the comparisons."""
    squares, variance = estimates.z**2, 1 + (1.5 / estimates.error) ** 2
    with np.errstate(invalid="ignore"):
        either = np.logaddexp(-0.5 * squares, -0.5 * (squares / variance + np.log(variance))) - np.log(2)
    return np.nansum(either, axis=1) + np.log(1 / 9)


def _genes(estimates: Estimates, main: Factors) -> Genes:
    return Genes(estimates.z, estimates.error, estimates.scatter, np.ascontiguousarray(main.loading[:, :, 0]), main.own)


def _table(estimates: Estimates, noise: Noise, patterns: Patterns, runner: Runner) -> tuple[Floats, Floats]:
    """Each gene's likelihood under no change, then each pattern and size, over their largest; and the log of that."""
    main, changes, all_off = noise.main(), patterns.changes(), patterns.all_off[:, None]

    def work(rows: slice) -> tuple[Floats, Floats]:
        genes = estimates.rows(rows)
        found, kinds = likelihoods(_genes(genes, main), changes), noise.weights[genes.bin]
        signed = np.einsum("gk,gkps->gps", kinds, found.changed)
        either_sign = (signed[:, :, : SIZES.size] + signed[:, :, SIZES.size :]) / 2
        some_on = (either_sign - all_off * (kinds * found.unchanged).sum(axis=1)[:, None, None]) / (1 - all_off)
        return np.log(np.maximum(some_on, 1e-300)).reshape(len(kinds), -1), found.log_scale

    changed, log_scale = map(np.concatenate, zip(*runner.map(work, len(estimates.z), block=BLOCK), strict=True))
    logs = np.c_[log_unchanged(estimates, noise, noise.full()), changed + log_scale[:, None]]
    largest = logs.max(axis=1)
    return np.exp(np.maximum(logs - largest[:, None], -200)), largest


def _improved_patterns(
    model: Model, estimates: Estimates, joint: Floats, log_scale: Floats, runner: Runner
) -> Patterns:
    """`joint` is prior × likelihood, laid out and scaled as by `_table`."""
    total = joint.sum(axis=1)
    likely = np.flatnonzero(joint[:, 0] < (1 - _UNLIKELY) * total)
    log_total, main = np.log(total[likely]) + log_scale[likely], model.noise.main()

    def chances_on(rows: slice) -> Floats:
        found = model.moments(estimates.rows(likely[rows]), main, log_total[rows])
        return np.exp(found.log_scale - log_total[rows])[:, None, None] * found.by_pattern

    on = np.concatenate(
        [np.empty((0, *model.patterns.chance.shape)), *runner.map(chances_on, likely.size, block=BLOCK)]
    )
    by_pattern = joint[likely, 1:].reshape(-1, *model.weights.shape).sum(axis=2) / total[likely, None]
    return _patterns.improved(model.patterns, on, by_pattern[:, :, None] * ~np.isnan(estimates.z[likely, None]))

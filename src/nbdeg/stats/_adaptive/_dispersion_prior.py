"""Learns the prior of α, and the rate of outliers, from the variation within groups.

The prior is a mixture of narrow normal kernels in log α, with weights that change smoothly with mean expression.
It assumes no mean-dispersion curve. Pseudo-genes pull it towards a log-normal, which is all that is left of it
when genes are few. β has a wide prior here, so differences between the groups do not pass for dispersion.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._jit import kernel
from .._lanes import WIDTH, load, padded, scratch, spread, store, total
from .._runner import Runner
from .._special import exp
from .._types import Floats, Ints
from ._gene import NO_SAMPLE, DispersionPrior, Gene, Table, locate, new_gene, profile, select
from ._layout import Layout, genes_per_block
from ._outliers import log_term_weight, residuals, take_extreme
from ._pilot import Pilot, new_pilot, subsample

_LOWEST_ALPHA, _HIGHEST_ALPHA = 1e-4, 30.0
_VAGUE_MEAN, _VAGUE_SD = math.log(0.05), 1.7  # of log α, before any gene is seen
_KERNEL_SD = 0.3
_GENES_PER_KNOT, _MAX_KNOTS = 400, 8
_PSEUDO_GENES = 40.0  # from the log-normal, over all knots
_PSEUDO_OUTLIERS, _PSEUDO_CLEAN = 2.0, 200.0
_LOWEST_OUTLIER_RATE = 0.01  # so that a lone wild count in clean data is still recognised
_ITERATIONS = 30
_TABULATED_COUNTS = 512


class _Likelihoods(NamedTuple):
    """Each gene's likelihood of α without and with a contaminated sample, on one scale per gene."""

    log_mean: Floats
    clean: Floats
    contaminated: Floats
    places: Floats
    """Genes × (the knot below, the share of the way to the next), once the knots are known."""


def learn_dispersion_prior(table: Table, layout: Layout, runner: Runner) -> tuple[DispersionPrior, Pilot]:
    vague = _vague_prior(layout)
    rows = subsample(table.counts)
    shape = rows.size, vague.alpha.size
    genes = _Likelihoods(np.empty(rows.size), scratch(*shape), scratch(*shape), np.empty((rows.size, 2)))

    def work(block: slice) -> None:
        out = _Likelihoods(*(array[block] for array in genes))
        _fill_likelihoods(table, layout, vague, new_gene(layout, vague), np.zeros(layout.order.size), rows[block], out)

    runner.map(work, rows.size, block=genes_per_block(layout), label="Learning the priors")
    prior = _maximise(genes, vague)

    knot, share = genes.places[:, 0].astype(int), genes.places[:, 1:]
    own_prior = (1 - share) * prior.weights[knot] + share * prior.weights[knot + 1]
    posterior = own_prior * genes.clean
    log_alpha = posterior @ prior.log_alpha / posterior.sum(axis=1)
    return prior, new_pilot(table, rows, log_alpha, excess=log_alpha - own_prior @ prior.log_alpha)


def _vague_prior(layout: Layout) -> DispersionPrior:
    """The grid is as fine as one gene's likelihood of log α, whose standard deviation is about √(2 / df)."""
    step = 1.6 * math.sqrt(2 / max(layout.residual_share.sum(), 1))
    n_nodes = min(max(padded(math.ceil(math.log(_HIGHEST_ALPHA / _LOWEST_ALPHA) / step)), 32), 128)
    alpha = np.geomspace(_LOWEST_ALPHA, _HIGHEST_ALPHA, n_nodes)
    log_alpha, size, counts = np.log(alpha), 1 / alpha, np.arange(_TABULATED_COUNTS)[:, None]
    table = scratch(_TABULATED_COUNTS, n_nodes)
    table[1:] = np.log1p(counts[:-1] * alpha).cumsum(axis=0)  # Γ(k + 1/α) α^k / Γ(1/α) = ∏ (1 + i α), for i < k
    weights = _normal(log_alpha, np.full(2, _VAGUE_MEAN), _VAGUE_SD)
    return DispersionPrior(
        alpha, log_alpha, size, gammaln(size), table, np.array([0.0, 1.0]), weights, outlier_rate=0.5
    )


@kernel
def _fill_likelihoods(
    table: Table, layout: Layout, vague: DispersionPrior, gene: Gene, residual: Floats, rows: Ints, out: _Likelihoods
) -> None:
    """Of the contaminated terms, only those of the highest and the lowest sample are counted."""
    n_vectors, n_columns = vague.alpha.size // WIDTH, layout.columns.shape[1]
    for i, row in enumerate(rows):
        out.log_mean[i] = select(table, layout, vague, gene, row, NO_SAMPLE)
        scale = profile(layout, vague, gene, n_columns)
        for v in range(n_vectors):
            store(out.clean, i * n_vectors + v, exp(load(gene.log_likelihood, v) - scale))
        residuals(layout, vague, gene, residual)
        for side in (1, -1):
            sample = take_extreme(residual, side)
            if sample == NO_SAMPLE:
                continue
            select(table, layout, vague, gene, row, sample)
            weight = log_term_weight(table, layout, vague, row, sample)
            new_scale = max(scale, weight + profile(layout, vague, gene, n_columns))
            for v in range(n_vectors):
                at, shrink = i * n_vectors + v, exp(spread(scale - new_scale))
                term = exp(load(gene.log_likelihood, v) + (weight - new_scale))
                store(out.clean, at, shrink * load(out.clean, at))
                store(out.contaminated, at, shrink * load(out.contaminated, at) + term)
            scale = new_scale


def _maximise(genes: _Likelihoods, vague: DispersionPrior) -> DispersionPrior:
    """EM. Stopping after a fixed number of steps smooths the prior, and keeps it continuous in the data."""
    n_genes, log_alpha = genes.log_mean.size, vague.log_alpha
    n_knots = min(max(n_genes // _GENES_PER_KNOT, 2), _MAX_KNOTS)
    knots = np.quantile(genes.log_mean, np.linspace(0.01, 0.99, n_knots)) + 1e-3 * np.arange(n_knots)
    kernels = _normal(log_alpha, log_alpha, _KERNEL_SD)
    _fill_places(knots, genes.log_mean, genes.places)

    mixture, rate = np.tile(vague.weights[0], (n_knots, 1)), _PSEUDO_OUTLIERS / _PSEUDO_CLEAN
    gradient = scratch(*mixture.shape)
    for _ in range(_ITERATIONS):
        gradient[:] = 0
        n_outliers = _expect(genes, mixture @ kernels, rate, gradient)
        assigned = mixture * (gradient @ kernels.T)
        mixture = assigned + _PSEUDO_GENES / n_knots * _log_normal(assigned, vague) + vague.weights[0]
        mixture /= mixture.sum(axis=1, keepdims=True)
        rate = max((n_outliers + _PSEUDO_OUTLIERS) / (n_genes + _PSEUDO_CLEAN), _LOWEST_OUTLIER_RATE)
    return vague._replace(knots=knots, weights=mixture @ kernels, outlier_rate=rate)


def _log_normal(assigned: Floats, vague: DispersionPrior) -> Floats:
    """At each knot, the normal in log α with the moments of its genes, of a few from all knots, and of a vague one."""
    overall = assigned.sum(axis=0) + vague.weights[0]
    weights = assigned + 5 * overall / overall.sum() + vague.weights[0]
    weights /= weights.sum(axis=1, keepdims=True)
    mean = weights @ vague.log_alpha
    return _normal(vague.log_alpha, mean, np.sqrt(weights @ vague.log_alpha**2 - mean**2)[:, None])


def _normal(grid: Floats, means: Floats, sd: Floats | float) -> Floats:
    density = np.exp(-0.5 * np.minimum(((grid - means[:, None]) / sd) ** 2, 200))
    return density / density.sum(axis=1, keepdims=True)


@kernel
def _fill_places(knots: Floats, log_mean: Floats, places: Floats) -> None:
    for i in range(log_mean.size):
        places[i, 0], places[i, 1] = locate(knots, log_mean[i])


@kernel
def _expect(genes: _Likelihoods, weights: Floats, rate: float, gradient: Floats) -> float:
    """Add the log evidence's derivative by each weight to `gradient`. Returns the expected number of outliers."""
    n_vectors, n_outliers = weights.shape[1] // WIDTH, spread(0.0)
    for i in range(genes.log_mean.size):
        below, share, at = int(genes.places[i, 0]) * n_vectors, genes.places[i, 1], i * n_vectors
        clean = contaminated = spread(0.0)
        for v in range(n_vectors):
            prior = (1 - share) * load(weights, below + v) + share * load(weights, below + n_vectors + v)
            clean += prior * load(genes.clean, at + v)
            contaminated += prior * load(genes.contaminated, at + v)
        scale = 1 / total((1 - rate) * clean + rate * contaminated)
        n_outliers += rate * scale * contaminated
        for v in range(n_vectors):
            ratio = (1 - rate) * scale * load(genes.clean, at + v) + rate * scale * load(genes.contaminated, at + v)
            store(gradient, below + v, load(gradient, below + v) + (1 - share) * ratio)
            store(gradient, below + n_vectors + v, load(gradient, below + n_vectors + v) + share * ratio)
    return total(n_outliers)

"""Learns the prior of α, and the rate of outliers, from the variation that the design leaves unexplained.

A log-normal is fitted at each of a few knots of mean expression, so no mean-dispersion curve is assumed. Two steps of
EM then free its shape, and add what a log-normal misses, such as a tail of wild genes. More steps would fit noise.
A changed gene's α is such a draw, to which half of all changes add κβ².
"""

import math

import numpy as np
from scipy.special import expit

from ..._kernels._lanes import padded
from ..._kernels._runner import Runner
from ..._types import Floats
from .._constants import (
    GENES_PER_KNOT,
    HIGHEST_ALPHA,
    LOWEST_ALPHA,
    LOWEST_OUTLIER_RATE,
    PSEUDO_GENES,
    TYPICAL_ALPHA,
    UNEVENNESS,
    VAGUE_SD,
    WIDEST_EFFECT,
)
from .._likelihood._gene import DispersionPrior, Table
from .._likelihood._layout import Model
from .._likelihood._profiles import Profiles
from .._likelihood._table import profiles
from ._mixture import Knots, gradient

_MAX_KNOTS = 8
_ITERATIONS, _MOMENTUM = 24, 0.8  # plain EM needs hundreds of steps where each gene says little of its α
_N_SIZES = 81  # of change, at which the prior is tabulated
_LOGITS = -7.0, 3.0  # of the share of α within subjects; it is tiny in a gene that some subjects lack


def learn_dispersion_prior(genes: Table, model: Model, runner: Runner) -> DispersionPrior:
    vague = _vague_prior(model)
    return _with_changes(_maximise(profiles(genes, model.full_layout(), vague, runner), vague))


def _vague_prior(model: Model) -> DispersionPrior:
    """The grid is as fine as one gene's likelihood of a log variance, whose standard deviation is about √(2 / df)."""

    def n_nodes(length: float, df: float) -> int:
        return math.ceil(length / (1.6 * math.sqrt(2 / max(df, 1))))

    df = float(np.sum(1 - model.fixed.leverage))
    within = np.ones(1)
    if model.subjects is not None:
        df = min(df, 2.0 * int(model.subjects.max() + 1))
        within = expit(np.linspace(*_LOGITS, min(max(n_nodes((_LOGITS[1] - _LOGITS[0]) / 2, df), 10), 20)))
    row = np.geomspace(
        LOWEST_ALPHA, HIGHEST_ALPHA, min(max(padded(n_nodes(math.log(HIGHEST_ALPHA / LOWEST_ALPHA), df)), 32), 128)
    )
    alpha, weights = np.tile(row, within.size), _normal(np.log(row), np.full((2, 1), math.log(TYPICAL_ALPHA)), VAGUE_SD)
    return DispersionPrior(
        alpha=alpha,
        log_alpha=np.log(alpha),
        within_share=np.repeat(within, row.size),
        row_length=row.size,
        knots=np.array([0.0, 1.0]),
        weights=np.tile(weights, within.size) / within.size,
        changed_weights=np.empty((0, 0, 0)),
        change_step=WIDEST_EFFECT / (_N_SIZES - 1),
        outlier_rate=LOWEST_OUTLIER_RATE,
    )


def _maximise(genes: Profiles, vague: DispersionPrior) -> DispersionPrior:
    """EM. A fixed number of steps keeps the prior continuous in the data."""
    knots, log_alpha = Knots.among(genes.log_mean, _MAX_KNOTS), vague.log_alpha[: vague.row_length]
    n_knots, vague_gene = knots.log_mean.size, vague.weights[0].reshape(-1, vague.row_length)

    def expected(prior: Floats, rate: float) -> tuple[Floats, float]:
        """The number of genes at each knot, row and node, with one vague gene in all; and the rate of outliers."""
        weights = np.hstack([share * prior.reshape(n_knots, -1) for share in (1 - rate, rate)])
        clean, contaminated = np.hsplit(weights * gradient(genes.likelihood, knots, weights), 2)
        rate = max(contaminated.sum() / (len(genes.log_mean) + GENES_PER_KNOT), LOWEST_OUTLIER_RATE)
        return (clean + contaminated).reshape(prior.shape) + vague_gene / n_knots, rate

    assigned, rate = expected(np.tile(vague_gene, (n_knots, 1, 1)), vague.outlier_rate)
    last = np.zeros(1)
    for step in range(_ITERATIONS):
        shares, moments = _moments(assigned, log_alpha)
        mean, log_sd = moments if step < 2 else moments + _MOMENTUM * (moments - last)
        log_normal, last = shares * _normal(log_alpha, mean, np.exp(log_sd)), moments
        assigned, rate = expected(log_normal, rate)

    def mean_posterior(assigned: Floats) -> Floats:
        """An α that hardly any gene has is discounted, or one wild gene would explain away the changes of others."""
        seen = assigned - vague_gene / n_knots
        weights = assigned - seen / (1 + seen.sum(axis=0)) + PSEUDO_GENES / n_knots * log_normal
        return weights / weights.sum(axis=(1, 2), keepdims=True)

    assigned, rate = expected(mean_posterior(assigned), rate)
    weights = mean_posterior(assigned).reshape(n_knots, -1)
    return vague._replace(knots=knots.log_mean, weights=weights, outlier_rate=rate)


def _moments(assigned: Floats, log_alpha: Floats) -> tuple[Floats, Floats]:
    """Each row's share of its knot, and the mean and log standard deviation of its log α.

    One gene, spread as all genes are, joins each knot, so that an empty row has moments too.
    """
    weights = assigned + assigned.sum(axis=0) / assigned.sum()
    totals = weights.sum(axis=2, keepdims=True)
    mean, square = (weights @ log_alpha[:, None] ** power / totals for power in (1, 2))
    return totals / totals.sum(axis=1, keepdims=True), np.array([mean, np.log(square - mean**2) / 2])


def _with_changes(prior: DispersionPrior) -> DispersionPrior:
    """Given β, half of each node's weight moves to α + κβ², and is divided between the nodes beside that in log α."""
    alpha, nodes = prior.alpha[: prior.row_length], np.arange(prior.row_length)
    added = UNEVENNESS * (prior.change_step * np.arange(_N_SIZES)) ** 2
    place = np.interp(np.log(added[..., None] + alpha), np.log(alpha), nodes)
    moves, lower = np.zeros((_N_SIZES, nodes.size, nodes.size + 1)), place.astype(np.int64)  # sizes × from × to
    sizes = np.arange(_N_SIZES)[:, None]
    moves[sizes, nodes, lower], moves[sizes, nodes, lower + 1] = 1 - (place - lower), place - lower
    weights = prior.weights.reshape(len(prior.knots), 1, -1, nodes.size)
    changed = (weights + weights @ moves[..., :-1]) / 2
    return prior._replace(changed_weights=changed.reshape(len(prior.knots), _N_SIZES, -1))


def _normal(grid: Floats, mean: Floats, sd: Floats | float) -> Floats:
    density = np.exp(-0.5 * np.minimum(((grid - mean) / sd) ** 2, 200))
    return density / density.sum(axis=-1, keepdims=True)

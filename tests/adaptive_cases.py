"""Simulated tables for the tests of the adaptive method."""

import numpy as np
from scipy.special import expit, logit

from nbdeg.stats._adaptive import AdaptiveOptions, fit_adaptive
from nbdeg.stats._kernels._runner import Runner
from nbdeg.stats._types import Contrast, Design


def design_of(size_factors, groups, *, slope=None, factors=(), numeric=(), **more):
    """Each group against the first, or else the slope."""
    levels = np.eye(groups.max() + 1)
    dummies = [np.eye(codes.max() + 1)[codes][:, 1:] for codes in factors]
    matrix = np.column_stack([levels[groups], *dummies, *numeric, *([] if slope is None else [slope])])
    rows = np.eye(matrix.shape[1])
    differences = rows[1 : len(levels)] - rows[0]
    contrasts = (
        [Contrast(row[None]) for row in differences] if slope is None else [Contrast(rows[-1:], 2 * slope.std())]
    )
    overall = Contrast(differences) if len(levels) > 2 else None
    return Design(
        size_factors,
        groups,
        matrix=matrix,
        contrasts=tuple(contrasts),
        any_difference=overall,
        partitions=(groups, *factors),
        **more,
    )


def adjusted(design, **terms):
    return design_of(design.size_factors, design.groups, **terms)


def average_precision(evidence, changed):
    ranked = changed[np.argsort(-evidence)]
    return (np.cumsum(ranked) / np.arange(1, ranked.size + 1))[ranked].mean()


def assert_share(events, low, high):
    """The share of true `events` lies from `low` to `high`, give or take four binomial standard errors."""
    n = np.size(events)
    below, above = (4 * np.sqrt(each * (1 - each) / n) + 2 / n for each in (low, high))
    assert low - below <= np.mean(events) <= high + above


def draw(rng, mean, alpha):
    alpha = alpha.reshape(len(alpha), -1)
    return rng.poisson(rng.gamma(1 / alpha, alpha * mean)).astype(float)


def simulate(sizes, *, n_genes=1500, pi1=0.2, seed=0, batch=None, log_mean=3.5, up=None):
    """Counts, the design and the true natural-log effects. Every gene responds to `batch` in its own measure."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    size_factors = rng.lognormal(0, 0.3, groups.size)
    mean = rng.lognormal(log_mean, 2.2, n_genes)
    alpha = (0.03 + 0.5 / (mean + 1)) * rng.lognormal(0, 0.7, n_genes)
    effect = (rng.random(n_genes) < pi1) * rng.normal(0, rng.choice([0.6, 1.5], n_genes))
    effect = np.abs(effect) if up else effect
    logs = np.outer(effect, (groups == 1) - 0.5)
    if batch is not None:
        logs += np.outer(rng.normal(size=n_genes), batch)
    counts = draw(rng, mean[:, None] * size_factors * np.exp(logs), alpha)
    seen = counts.sum(axis=1) > 0
    return counts[seen], design_of(size_factors, groups), effect[seen]


def one_size(fold, n, *, seed=0):
    """Counts, the design and which genes changed: a tenth of them, each `fold` times up or down."""
    rng = np.random.default_rng(seed)
    mean, changed = rng.lognormal(4, 2, 6000), rng.random(6000) < 0.1
    design = design_of(np.ones(2 * n), np.repeat([0, 1], n))
    folds = float(fold) ** np.outer(changed * rng.choice([-1, 1], 6000), design.groups)
    counts = draw(rng, mean[:, None] * folds, (0.05 + 0.5 / (mean + 1)) * rng.lognormal(0, 0.5, 6000))
    seen = counts.sum(axis=1) > 0
    return counts[seen], design, changed[seen]


def fit(counts, design, **options):
    return fit_adaptive(np.ascontiguousarray(counts, float), design, AdaptiveOptions(**options), Runner(progress=False))


def evidence(counts, design, **options):
    return fit(counts, design, **options).comparisons[0]


def posterior(found):
    return expit(found.log_bf + logit(found.pi1))


def calls(found, level=0.05):
    order = np.argsort(-found.log_bf)
    fdp = np.cumsum(1 - posterior(found)[order]) / np.arange(1, order.size + 1)
    return np.isin(np.arange(order.size), order[fdp <= level]) & (found.log_bf >= 0)


def hard_genes(design, seed=0):
    """Single reads, silent groups, wild counts and counts beyond 2**31."""
    rng = np.random.default_rng(seed)
    second, last = design.groups == 1, np.arange(design.groups.size) == design.groups.size - 1
    means = [
        np.where(second, 2.0, 0.0),
        np.where(second, 0.0, 40.0),
        np.where(second, 13_000.0, 0.0),
        np.where(second, 123.0 * last, 13_000.0),
        np.where(last, 9000.0, 100.0),
        np.where(second, 6e9, 5e9),
        np.where(second, 5e9, 3.0),
        np.where(second, 30_000.0, 300.0),
    ]
    counts = draw(rng, np.array(means) * design.size_factors + 1e-12, np.full(len(means), 0.02))
    counts[0, -1] += 1
    return np.vstack([counts, last, 500 * last])

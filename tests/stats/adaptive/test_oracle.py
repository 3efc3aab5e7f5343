"""Bayes factors and fold changes against brute-force integration under the same fitted priors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from adaptive_cases import evidence, fit, hard_genes, one_size, simulate
from adaptive_oracle import LOG2, Model
from scipy.special import logsumexp
from scipy.stats import norm


def compare(counts, design, n_genes, *, x=None, **terms):
    found, beyond = evidence(counts, design), evidence(counts, design, lfc_threshold=1.0)
    model = Model(design.size_factors, design.groups - 0.5 if x is None else x, found.prior, found.pi1, **terms)
    exact = pd.DataFrame([model.solve(gene) for gene in counts[:n_genes]])
    genes, size = slice(n_genes), exact["log_bf"].abs()

    error = np.abs(found.log_bf[genes] - exact["log_bf"])
    assert (error <= np.maximum(0.05, 0.01 * size)).mean() >= 0.99
    assert (error <= np.maximum(0.25, 0.02 * size)).all()

    width, clear = exact["high"] - exact["low"], exact["p_null"] < 1e-4
    assert (np.abs(found.log2fc[genes] - exact["log2fc"]) <= 0.03 * width).all()
    assert np.abs(found.lfsr[genes] - exact["lfsr"]).max() < 0.02
    # Where a group is silent, the interval's far end is the prior's tail, which the nodes cut a little short.
    tolerance = np.where(width < 8, 0.02, 0.15) * width
    assert (np.abs(found.log2fc_low[genes] - exact["low"]) <= tolerance)[clear].all()
    assert (np.abs(found.log2fc_high[genes] - exact["high"]) <= tolerance)[clear].all()
    # Beyond these limits the verdict is certain, and rests on a tail that the nodes resolve roughly.
    limited = np.clip([beyond.log_bf[genes], exact["threshold_log_bf"]], -5, 100)
    np.testing.assert_allclose(*limited, atol=0.1, rtol=0.02)


@pytest.mark.parametrize(
    ("sizes", "n_ordinary"), [((2, 2), 25), ((3, 3), 25), ((1, 4), 10), ((12, 12), 3), ((200, 200), 2)]
)
def test_two_groups(sizes, n_ordinary):
    counts, design, _ = simulate(sizes, batch=np.random.default_rng(1).normal(0, 0.25, sum(sizes)))
    hard = hard_genes(design)
    compare(np.vstack([hard, counts]), design, len(hard) + n_ordinary)


@pytest.mark.parametrize(("fold", "n"), [(2, 8), (4, 3)])
def test_the_narrow_components_of_changes_of_one_size(fold, n):
    counts, design, _ = one_size(fold, n)
    weak = np.argsort(counts.sum(axis=1))[:1000:100]
    counts = np.vstack([hard_genes(design), counts[weak], counts])
    effect = evidence(counts, design).prior["effect"]
    assert (effect["sd"] < 0.2 * effect["mean"].abs()).any()
    compare(counts, design, 30)


def test_strong_genes_under_a_narrowed_null():
    """Narrowing multiplies the depth of the null, and with it any difference between a gene's terms."""
    counts, design, effect = simulate((6, 6), batch=0.4 * np.tile([1, -1, 0.5, 0, 1, -1], 2), log_mean=6)
    assert evidence(counts, design).prior["null"]["narrowing"].max() > 0.2
    compare(counts[np.argsort(-np.abs(effect) * (counts.min(axis=1) > 100))], design, 20)


def test_pairs():
    counts, design, _ = simulate((4, 4), batch=np.tile([0, 0.5, -0.4, 0.2], 2))
    pairs = np.arange(8) % 4
    counts[:5, pairs == 1] = 0
    counts[:5, 0] += 1
    compare(np.vstack([hard_genes(design), counts]), replace(design, factors=(pairs,)), 25, blocks=pairs)


def test_a_numeric_covariate():
    covariate = np.array([0.1, 0.5, -0.3, 0.4, 0, -0.5])
    counts, design, _ = simulate((3, 3), batch=covariate)
    compare(counts, replace(design, numeric=(covariate,)), 4, covariate=covariate)


def test_a_slope():
    counts, design, _ = simulate((4, 4))
    dose = np.array([0.0, 1, 2, 3, 5, 6, 8, 13])
    dose = (dose - dose.mean()) / (2 * dose.std())
    compare(counts, replace(design, groups=np.zeros(8, int), slope=dose), 10, x=dose)


def test_one_of_three_groups():
    counts, design, _ = simulate((3, 3, 2))
    counts = counts[counts[:, :6].sum(axis=1) > 0]
    x = np.select([design.groups == 0, design.groups == 1], [-0.5, 0.5])
    compare(counts, design, 10, x=x, blocks=(design.groups == 2).astype(int))


def test_any_difference_of_three_groups():
    """The two contrasts are summed on a grid. Contamination is left out, so only genes without outliers compare."""
    counts, design, _ = simulate((3, 3, 3), log_mean=2.5)
    result = fit(counts, design, recentre=False)
    found, kept = result.any_difference, np.ones(9, bool)
    first, second = np.array([[-1, 1, 0], np.array([-1, -1, 2]) / np.sqrt(3)])[:, design.groups] / 2
    grid = np.linspace(-4, 4, 41)
    density = norm.pdf(grid[:, None], 0, found.prior["effect"]["sd"] * LOG2) * (grid[1] - grid[0])
    weights = (density * found.prior["effect"]["weight"].to_numpy()) @ density.T
    genes = np.flatnonzero((counts.min(axis=1) > 0) & (counts.max(axis=1) < 30))[:4]
    assert genes.size == 4
    for gene in genes:
        prior = {**found.prior, "log2fc_centre": 0.0}
        model, surface = Model(design.size_factors, first, prior, found.pi1), []
        for value in grid:
            model.exposure = design.size_factors * np.exp(value * second)
            mean = (counts[gene] / design.size_factors).mean()
            surface.append(logsumexp(model.surface(counts[gene], kept, grid, slice(None), mean), axis=1))
        assert found.log_bf[gene] == pytest.approx(logsumexp(surface, b=weights) - surface[20][20], abs=0.05)

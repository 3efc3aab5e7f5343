"""Bayes factors and fold changes against brute-force integration under the same fitted priors."""

import numpy as np
import pandas as pd
import pytest
from adaptive_cases import adjusted, design_of, draw, evidence, fit, hard_genes, one_size, simulate
from adaptive_oracle import Model
from scipy.special import logit, logsumexp
from scipy.stats import norm


def compare(counts, design, n_genes, *, x=None, n_effects=61, **terms):
    found = evidence(counts, design)
    x = design.groups - 0.5 if x is None else x
    model = Model(design.size_factors, x, found.prior, found.pi1, **terms)
    exact = pd.DataFrame([model.solve(gene, n_effects=n_effects) for gene in counts[:n_genes]])
    genes, size = slice(n_genes), exact["log_bf"].abs()

    error = np.abs(found.log_bf[genes] - exact["log_bf"])
    assert (error <= np.maximum(0.05, 0.01 * size)).mean() >= 0.99
    assert (error <= np.maximum(0.25, 0.02 * size)).all()

    width, clear = exact["high"] - exact["low"], exact["p_null"] < 1e-4
    assert (np.abs(found.log2fc[genes] - exact["log2fc"]) <= 0.03 * width).all()
    peaked = exact["se"].notna() & (width < 8)
    short = 1 - (found.log2fc_se[genes] / exact["se"])[peaked]  # the nodes may end before a heavy tail does
    assert short.between(-0.02, 0.1).all()
    assert np.abs(found.lfsr[genes] - exact["lfsr"]).max() < 0.02
    # Where a group is silent, the interval's far end is the prior's tail, which the nodes cut a little short.
    tolerance = np.where(width < 8, 0.02, 0.15) * width
    assert (np.abs(found.log2fc_sd[genes] - exact["sd"]) <= tolerance).all()
    assert (np.abs(found.log2fc_low[genes] - exact["low"]) <= tolerance)[clear].all()
    assert (np.abs(found.log2fc_high[genes] - exact["high"]) <= tolerance)[clear].all()
    # Beyond these limits the verdict is certain, and rests on a tail that the nodes resolve roughly.
    for alternative, limits in {"two-sided": (-5, 100), "greater": (-5, 100), "equivalent": (-1, 5)}.items():
        region = evidence(counts, design, lfc_threshold=1.0, alternative=alternative)
        limited = np.clip([region.log_bf[genes], exact[alternative] - logit(region.pi1)], *limits)
        np.testing.assert_allclose(*limited, atol=0.1, rtol=0.02)


@pytest.mark.parametrize(
    ("sizes", "n_ordinary"), [((2, 2), 25), ((3, 3), 25), ((1, 4), 90), ((12, 12), 3), ((200, 200), 2)]
)
def test_two_groups(sizes, n_ordinary):
    counts, design, _ = simulate(sizes, batch=np.random.default_rng(1).normal(0, 0.25, sum(sizes)))
    hard = hard_genes(design)
    compare(np.vstack([hard, counts]), design, len(hard) + n_ordinary)


def test_changes_of_one_size():
    counts, design, _ = one_size(4, 3)
    weak = np.argsort(counts.sum(axis=1))[:1000:100]
    compare(np.vstack([counts[weak], counts]), design, 20)


def test_a_noisy_group_and_corrected_size_factors():
    rng = np.random.default_rng(0)
    design = design_of(np.repeat([1, 1.3], [8, 4]), np.repeat([0, 1], [8, 4]))
    effect = (np.arange(2000) % 2) * rng.normal(0, 2, 2000)
    means = rng.lognormal(5, 1, (2000, 1)) * np.exp(np.outer(effect, design.groups))
    counts = draw(rng, means, np.outer(np.full(2000, 0.03), [1] * 8 + [5] * 4))
    prior = evidence(counts, design).prior
    assert np.ptp(np.log(prior["sample_noise"])) > 1
    assert np.ptp(np.log(prior["size_factor_correction"])) > 0.2
    compare(counts, design, 12)


@pytest.mark.parametrize("n", [3, 10])
def test_pvalues(n):
    """They stand in for a sum over α with an F distribution, so they are compared as normal deviates."""
    counts, design, _ = simulate((n, n), log_mean=5, pi1=0.5)
    found = evidence(counts, design)
    model = Model(design.size_factors, design.groups - 0.5, found.prior, found.pi1)
    genes = np.flatnonzero((counts.min(axis=1) > 5) & (found.pvalue > 1e-6))[:30]
    exact = norm.isf([model.pvalue(gene) / 2 for gene in counts[genes]])
    assert exact.max() > 3
    error = np.abs(norm.isf(found.pvalue[genes] / 2) - exact)
    assert (error <= np.where(exact < 4, 0.05 + 0.05 * exact, 0.1 * exact)).all()


def test_pairs():
    counts, design, _ = simulate((4, 4), batch=np.tile([0, 0.5, -0.4, 0.2], 2))
    pairs = np.arange(8) % 4
    counts[:5, pairs == 1] = 0
    counts[:5, 0] += 1
    compare(np.vstack([hard_genes(design), counts]), adjusted(design, factors=(pairs,)), 25, blocks=pairs)


def test_a_gene_that_is_switched_on_in_pairs_of_like_totals():
    counts, design, _ = simulate((5, 5))
    pairs, switched = np.arange(10) % 5, np.array([1, 0, 3, 2, 0, 310, 280, 350, 240, 300]) * design.size_factors
    compare(np.vstack([switched.round(), counts]), adjusted(design, factors=(pairs,)), 4, blocks=pairs)


def test_a_lone_knockout():
    counts, design, _ = simulate((2, 2), n_genes=5000, pi1=0)
    compare(np.vstack([[190, 220, 0, 0], counts]), design, 4)


def test_a_numeric_covariate():
    covariate = np.array([0.1, 0.5, -0.3, 0.4, 0, -0.5])
    counts, design, _ = simulate((3, 3), batch=covariate)
    compare(counts, adjusted(design, numeric=(covariate,)), 4, covariate=covariate)


def test_a_slope():
    counts, design, _ = simulate((4, 4))
    dose = np.array([0.0, 1, 2, 3, 5, 6, 8, 13])
    dose = (dose - dose.mean()) / (2 * dose.std())
    compare(counts, design_of(design.size_factors, np.zeros(8, int), slope=dose), 10, x=dose)


@pytest.mark.parametrize("sizes", [(3, 3, 2), (3, 3, 2, 2, 2, 2, 2)], ids=["refitted whole", "as two sides"])
def test_one_of_several_groups(sizes):
    counts, design, _ = simulate(sizes)
    counts = counts[counts[:, :6].sum(axis=1) > 0]
    x = np.select([design.groups == 0, design.groups == 1], [-0.5, 0.5])
    compare(counts, design, 30 // len(sizes), x=x, blocks=np.maximum(design.groups - 1, 0))


@pytest.mark.parametrize(
    "subjects", [[0, 0, 0, 1, 1, 2, 3, 3, 4, 4, 5, 5], [0, 1, 2, 3, 4, 5, 0, 1, 2, 3, 3, 6]], ids=["between", "within"]
)
def test_a_random_intercept(subjects):
    """The oracle leaves contamination out here, so only genes without outliers compare."""
    rng, subjects = np.random.default_rng(0), np.array(subjects)
    design = design_of(np.ones(12), np.repeat([0, 1], 6), subjects=subjects)
    logs = np.outer(np.arange(400) % 3 == 0, design.groups) + rng.normal(0, 0.4, (400, 7))[:, subjects]
    counts = draw(rng, rng.lognormal(3, 0.7, (400, 1)) * np.exp(logs), np.full(400, 0.1))
    found = evidence(counts, design)
    model = Model(design.size_factors, design.groups - 0.5, found.prior, found.pi1, subjects=subjects)
    for gene in range(2):
        exact = model.solve(counts[gene], n_effects=21)
        assert found.log_bf[gene] == pytest.approx(exact["log_bf"], abs=0.05, rel=0.01)
        assert found.log2fc[gene] == pytest.approx(exact["log2fc"], abs=0.03 * (exact["high"] - exact["low"]))


def test_any_difference_of_three_groups():
    """The two contrasts are summed on a grid. Contamination is left out, so only genes without outliers compare."""
    counts, design, _ = simulate((3, 3, 3), log_mean=2.5)
    result = fit(counts, design, recentre=False)
    found, kept = result.any_difference, np.ones(9, bool)
    first, second = np.array([[-1, 1, 0], np.array([-1, -1, 2]) / np.sqrt(3)])[:, design.groups] / 2
    grid = np.linspace(-4, 4, 41)
    genes = np.flatnonzero((counts.min(axis=1) > 0) & (counts.max(axis=1) < 30))[:4]
    assert genes.size == 4
    for gene in genes:
        model, surface = Model(design.size_factors, first, found.prior, found.pi1), []
        mean = (counts[gene] / design.size_factors).mean()
        for value in grid:
            model.exposure = design.size_factors * np.exp(value * second)
            surface.append(model.surface(counts[gene], kept, grid, slice(None)) + model.alpha_prior(mean, np.zeros(1)))
        of_alpha = logsumexp(surface, axis=(0, 1))
        variance = 2 / 3 * np.exp(np.exp(of_alpha - logsumexp(of_alpha)) @ np.log(model.alpha))
        weights, sd = model.weights(variance, 2 / 3 / counts[gene].mean()), model.sizes(variance)
        density, surface = norm.pdf(grid[:, None], 0, sd) * (grid[1] - grid[0]), logsumexp(surface, axis=2)
        expected = logsumexp(surface, b=(density * weights) @ density.T) - surface[20, 20]
        assert found.log_bf[gene] == pytest.approx(expected, abs=0.05)

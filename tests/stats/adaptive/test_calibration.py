"""What the posterior says, against the truth of simulated data.

A bound is what the model promises on average, widened by the sampling error of one table.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from adaptive_cases import assert_share, calls, design_of, draw, evidence, fit, one_size, posterior, simulate
from scipy.special import expit, logit

LOG2 = np.log(2)


@pytest.fixture(scope="module", params=[(2, 2), (3, 3), (3, 12), (25, 25)], ids=str)
def simulated(request):
    counts, design, effect = simulate(request.param, n_genes=20_000)
    return evidence(counts, design), effect / LOG2, counts.mean(axis=1)


def test_posterior_probabilities_are_calibrated(simulated):
    """Changes under a standard error, and those that drown in few reads, are not claimed. For them it may err low."""
    found, truth, mean = simulated
    bins, is_visible = np.digitize(posterior(found), [0.05, 0.2, 0.5, 0.8, 0.95]), np.abs(truth) > 1.5 * found.log2fc_se
    for is_deep, code in product((True, False), np.unique(bins)):
        genes = (bins == code) & ((mean >= 30) == is_deep)
        stated = posterior(found)[genes].mean()
        assert_share(truth[genes] != 0, max(stated - 0.03, 0), 1)
        if is_deep:
            assert_share(is_visible[genes], 0, min(stated + 0.03, 1))
    assert is_visible.mean() < found.pi1_learned < 0.2 + 0.03


def test_pvalues_are_uniform_in_unchanged_genes(simulated):
    found, truth, mean = simulated
    for level in (0.001, 0.01, 0.05, 0.5):
        deep, shallow = (found.pvalue[(truth == 0) & genes] < level for genes in (mean >= 10, mean < 10))
        assert_share(deep, 0.9 * level, 1.1 * level)
        assert_share(shallow, 0, 1.25 * level)


def test_the_false_discovery_proportion_is_as_stated(simulated):
    found, truth, _ = simulated
    assert_share(truth[calls(found)] == 0, 0.035, 0.055)


def test_intervals_cover_changed_and_unchanged_genes(simulated):
    found, truth, _ = simulated
    covered = (found.log2fc_low <= truth) & (truth <= found.log2fc_high)
    assert_share(covered[truth != 0], 0.95, 0.975)
    assert covered[truth == 0].mean() > 0.95


def test_the_false_sign_rate_is_as_stated(simulated):
    found, truth, _ = simulated
    likely = found.lfsr < 0.3
    wrong = np.sign(found.log2fc) != np.sign(truth)
    assert_share(wrong[likely], 0.7 * found.lfsr[likely].mean(), 1.1 * found.lfsr[likely].mean())


def test_the_threshold_test_is_calibrated():
    counts, design, effect = simulate((4, 4), n_genes=20_000)
    found, beyond = evidence(counts, design, lfc_threshold=1.5), np.abs(effect) > 1.5 * LOG2
    assert found.pi1 == pytest.approx(beyond.mean(), abs=0.01)
    assert_share(~beyond[calls(found)], 0.04, 0.055)


def test_any_difference_is_calibrated():
    counts, design, effect = simulate((3, 3, 3, 3), n_genes=6000)
    found = fit(counts, design).any_difference
    assert calls(found).sum() > 300
    assert_share(effect[calls(found)] == 0, 0, 0.05)


def test_no_signal_gives_next_to_no_calls_and_still_ranks():
    counts, design, _ = simulate((3, 3), n_genes=8000, pi1=0)
    found = evidence(counts, design)
    assert found.pi1 < 0.01
    assert calls(found).sum() <= 2  # one table in twenty may have a call
    assert np.ptp(found.log_bf) > 4


def test_a_gene_without_evidence_is_not_called_though_most_genes_change():
    counts, design, _ = simulate((6, 6), pi1=1)
    found = evidence(counts, design)
    assert found.pi1 > 0.5
    assert found.log_bf[calls(found)].min() > 0


@pytest.mark.parametrize("fold", [8, 64])
def test_large_changes_of_one_size_hardly_inflate_pi1(fold):
    """A smooth prior expects up to a fifth as many small changes beside them."""
    rng = np.random.default_rng(0)
    means = np.tile(rng.lognormal(4, 1.2, (5000, 1)), 6)
    means[:500, 3:] *= fold
    counts = draw(rng, means, np.full(5000, 0.1))
    found = evidence(counts[counts.any(axis=1)], design_of(np.ones(6), np.repeat([0, 1], 3)), recentre=False)
    assert 0.095 < found.pi1 < 0.13


def test_changes_of_one_size_keep_the_error_rate_within_its_documented_limit():
    """A smooth prior expects small changes beside them, and so counts some unchanged genes as such."""
    is_false = []
    for seed, (fold, n) in enumerate([(2, 8), (4, 3), (4, 8), (8, 3)] * 4):
        counts, design, changed = one_size(fold, n, seed=seed)
        is_false.extend(~changed[calls(evidence(counts, design))])
    assert_share(is_false, 0.05, 0.075)


def test_a_fixed_pi1_changes_the_odds_alone():
    counts, design, _ = simulate((3, 3))
    free, fixed = evidence(counts, design), evidence(counts, design, pi1=0.5)
    np.testing.assert_allclose(fixed.log_bf, free.log_bf)
    np.testing.assert_allclose(posterior(fixed), expit(free.log_bf + logit(0.5)))


def test_the_prior_of_alpha_needs_no_mean_dispersion_curve():
    rng = np.random.default_rng(0)
    _, design, _ = simulate((4, 4), n_genes=1)
    alpha = rng.choice([0.005, 0.4], 5000)
    result = fit(draw(rng, rng.lognormal(7, 1, (5000, 1)) * design.size_factors, alpha), design)
    weights = result.comparisons[0].prior["dispersion"].groupby("alpha")["weight"].mean()
    assert weights.loc[:0.015].sum() == pytest.approx(0.5, abs=0.05)
    assert weights.loc[0.02:0.1].sum() < 0.06
    assert np.median(result.alpha[alpha > 0.1]) == pytest.approx(0.4, rel=0.15)


def test_offsets_remove_a_change_that_they_explain():
    counts, design, effect = simulate((4, 4))
    explained = replace(design, offsets=np.outer(effect, design.groups - 0.5))
    assert calls(evidence(counts, design)).sum() > 80
    assert calls(evidence(counts, explained)).sum() <= 2

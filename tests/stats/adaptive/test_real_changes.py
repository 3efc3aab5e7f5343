"""Changes that differ between samples, samples that differ in noise, and what is reported of a change."""

import numpy as np
import pytest
from adaptive_cases import assert_share, average_precision, calls, design_of, draw, evidence, posterior, simulate
from scipy.stats import false_discovery_control, ttest_ind

LOG2 = np.log(2)


def experiment(sizes, *, seed=0, share=0.1, noise=1.0, strength=1.0, unevenness=0.0):
    rng, groups = np.random.default_rng(seed), np.repeat([0, 1], sizes)
    mean, alpha = rng.lognormal(5, 1.5, (4000, 1)), rng.lognormal(np.log(0.05), 0.5, (4000, 1))
    changed = np.arange(4000) < 4000 * share
    effect = changed * rng.choice([-1, 1], 4000) * (0.2 + rng.exponential(0.5, 4000))
    dose = groups * strength * rng.normal(1, unevenness, (4000, groups.size))
    counts = draw(rng, mean * np.exp(effect[:, None] * dose), alpha * noise * np.ones(groups.size))
    return counts, design_of(np.ones(groups.size), groups), changed


def assert_honest(found, changed, most=0.06):
    assert_share(~changed[calls(found)], 0, most)


def test_accuracy_on_uneven_responses():
    """Patients respond at a quarter to twice the mean strength, and each gene varies by 30% about that."""
    strength = np.r_[np.ones(5), 0.25, 0.5, 0.75, 1.5, 2]
    counts, design, changed = experiment((5, 5), share=0.3, strength=strength, unevenness=0.3)
    found, logs = evidence(counts, design), np.log(counts + 0.5)
    by_t = ttest_ind(logs[:, :5], logs[:, 5:], axis=1).pvalue
    assert average_precision(found.log_bf, changed) > average_precision(-by_t, changed) + 0.05
    assert calls(found)[changed].mean() > (false_discovery_control(by_t) <= 0.05)[changed].mean() + 0.15
    assert_honest(found, changed, 0.05)


@pytest.mark.parametrize("noisy", [[100] * 6, [0, 8000, 2, 0, 0, 700], [6000, 0, 25, 0, 9000, 0]])
def test_a_gene_switched_on_to_uneven_levels(noisy):
    counts, design, _ = experiment((3, 3), share=0)
    counts[:2] = [0, 0, 0, 300, 900, 2500], noisy
    assert posterior(evidence(counts, design))[0] > 0.9


@pytest.mark.parametrize(("sizes", "noise"), [((24, 4), (1, 5)), ((4, 24), (1, 5)), ((5, 5), (1, 5))], ids=str)
def test_a_group_that_varies_more(sizes, noise):
    counts, design, changed = experiment(sizes, noise=np.repeat(noise, sizes), share=0.2)
    found = evidence(counts, design)
    assert calls(found).sum() > 150
    assert_honest(found, changed)


def test_a_noisy_sample_gives_no_false_calls():
    counts, design, changed = experiment((6, 6), noise=np.r_[15, np.ones(11)])
    found = evidence(counts, design)
    assert calls(found).sum() > 100
    assert_honest(found, changed)


def test_one_reference_sample_loses_only_what_the_variance_says():
    """1 against 3 has the standard error of 2 against 2 with 4/3 of the noise."""
    counts, design, changed = experiment((1, 3), share=0.2)
    lone, even = evidence(counts, design), evidence(*experiment((2, 2), share=0.2, noise=4 / 3)[:2])
    assert average_precision(lone.log_bf, changed) > average_precision(even.log_bf, changed) - 0.06  # 4 standard errors
    assert calls(lone)[changed].sum() > 100
    assert_honest(lone, changed)


@pytest.mark.parametrize("reads", [[5, 6, 6], [40, 50, 45], [1000, 3000, 9000]])
@pytest.mark.parametrize("strength", [4, [0, 0, 0, 3.8, 4, 4.2]], ids=["even", "uneven"])
def test_a_silent_group_is_taken_to_have_half_a_read_at_least(reads, strength):
    counts, design, _ = experiment((3, 3), share=0.3, strength=np.array(strength))
    counts[0] = [0, 0, 0, *reads]
    found = evidence(counts, design)
    assert 2 < found.log2fc[0] < np.log2(2 * sum(reads)) + 0.5
    assert found.log2fc_high[0] > found.log2fc[0] + 1


def test_the_prior_reaches_the_largest_changes():
    rng = np.random.default_rng(0)
    effect = (np.arange(3000) < 900) * rng.normal(10, 1, 3000)
    design = design_of(np.ones(6), np.repeat([0, 1], 3))
    found = evidence(
        draw(rng, 30 * np.exp(np.outer(effect, design.groups)), np.full(3000, 0.05)), design, recentre=False
    )
    sizes = found.prior["effect"]
    assert sizes["weight"][sizes["size"] > 7 / LOG2].sum() > 0.75
    assert np.mean(found.log2fc[:900] - effect[:900] / LOG2) == pytest.approx(0, abs=0.1)


def test_standard_deviations_and_errors_describe_the_real_errors():
    counts, design, effect = simulate((5, 5), n_genes=6000, log_mean=6)
    found, truth = evidence(counts, design), effect / LOG2
    assert np.sqrt(np.mean((found.log2fc - truth) ** 2) / np.mean(found.log2fc_sd**2)) == pytest.approx(1, abs=0.17)
    for genes in (truth == 0, np.abs(truth) > 2):
        assert np.std(((found.log2fc_mle - truth) / found.log2fc_se)[genes]) == pytest.approx(0.95, abs=0.2)
    assert np.std(((found.log2fc_mle - truth) / found.log2fc_se)[truth == 0]) == pytest.approx(1, abs=0.1)
    assert (np.abs(found.log2fc) <= np.abs(found.log2fc_mle)).all()


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_one_sided_alternatives(alternative, sign):
    counts, design, effect = simulate((4, 4), n_genes=6000)
    called = calls(evidence(counts, design, alternative=alternative))
    assert called.sum() > 150
    assert_share(sign * effect[called] <= 0, 0, 0.05)


def test_equivalence_needs_evidence():
    counts, design, effect = simulate((6, 6), n_genes=6000)
    called = calls(evidence(counts, design, alternative="equivalent", lfc_threshold=1.0))
    assert called[(effect == 0) & (counts.mean(axis=1) > 100)].mean() > 0.95
    assert not called[counts.sum(axis=1) < 3].any()
    assert (np.abs(effect[called]) > LOG2).mean() < 0.05

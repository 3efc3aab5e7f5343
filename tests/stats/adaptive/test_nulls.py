"""Hidden batches and one-sided changes."""

from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import calls, draw, evidence, simulate

from nbdeg.stats import size_factors
from nbdeg.stats._types import Design


def false_share(found, effect):
    return (effect[calls(found)] == 0).mean()


def average_precision(found, effect):
    ranked = effect[np.argsort(-found.log_bf)] != 0
    return (np.cumsum(ranked) / np.arange(1, ranked.size + 1))[ranked].mean()


def test_a_partly_confounded_batch_gives_fewer_false_calls_and_a_better_ranking():
    batch = 0.35 * np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0])
    counts, design, effect = simulate((6, 6), n_genes=6000, pi1=0.1, batch=batch, log_mean=6)
    allowed, plain = evidence(counts, design), evidence(counts, design, hidden_batch=False)
    assert false_share(plain, effect) > 0.15
    assert false_share(allowed, effect) < 0.6 * false_share(plain, effect)
    assert average_precision(allowed, effect) > average_precision(plain, effect)


def test_noise_of_a_genes_own_is_not_narrowed_with_that_of_the_factors():
    """Half of the genes vary with one factor that is balanced between the groups, and half as much on their own."""
    rng = np.random.default_rng(0)
    groups, factor = np.repeat([0, 1], 6), np.tile([-1, 1], 6)
    shared = np.arange(8000) < 4000
    logs = np.where(shared[:, None], np.outer(rng.choice([-0.3, 0.3], 8000), factor), rng.normal(0, 0.3, (8000, 12)))
    changed = rng.random(8000) < 0.1
    logs += np.outer(changed * rng.normal(0, 0.6, 8000), groups)
    counts, design = draw(rng, 1000 * np.exp(logs), np.full(8000, 0.01)), Design(np.ones(12), groups)
    allowed, plain = calls(evidence(counts, design)), calls(evidence(counts, design, hidden_batch=False))
    assert allowed[changed & shared].mean() > 1.2 * plain[changed & shared].mean()
    assert (allowed & ~changed).sum() < 0.05 * allowed.sum()


def test_a_suspected_batch_that_follows_the_groups():
    counts, design, effect = simulate((3, 3), n_genes=6000, pi1=0.1, batch=np.repeat([0, 0.25], 3), log_mean=6)
    suspected, default = evidence(counts, design, hidden_batch=True), evidence(counts, design)
    assert false_share(default, effect) > 0.3
    assert false_share(suspected, effect) < 0.1
    assert calls(suspected).sum() > 100


def test_without_a_batch_the_default_null_is_the_plain_one():
    counts, design, _ = simulate((5, 5), n_genes=6000)
    allowed, plain = evidence(counts, design), evidence(counts, design, hidden_batch=False)
    assert np.abs(allowed.prior["batch_leak"]).max() < 0.01
    assert (calls(allowed) != calls(plain)).sum() < 0.02 * calls(plain).sum()


def test_a_treatment_of_uneven_strength_is_not_taken_for_a_batch():
    rng = np.random.default_rng(0)
    _, design, _ = simulate((6, 6), n_genes=1)
    effect = (rng.random(5000) < 0.2) * rng.normal(0, 1.2, 5000)
    dose = design.groups * np.tile([0.6, 0.8, 1, 1, 1.2, 1.4], 2)
    mean = rng.lognormal(6, 1, (5000, 1)) * design.size_factors * np.exp(np.outer(effect, dose))
    counts = draw(rng, mean, np.full(5000, 0.03))
    assert calls(evidence(counts, design)).sum() > 0.95 * calls(evidence(counts, design, hidden_batch=False)).sum()


@pytest.mark.parametrize("sizes", [(8, 8), (60, 60), (8, 8, 8)], ids=str)
def test_one_sided_changes_do_not_drag_the_other_genes(sizes):
    counts, design, effect = simulate(sizes, n_genes=4000, pi1=0.4, up=True, log_mean=6)
    design = replace(design, size_factors=size_factors(counts.T))
    centred, plain = evidence(counts, design), evidence(counts, design, recentre=False)
    assert false_share(plain, effect) > 0.12
    assert false_share(centred, effect) < 0.06
    assert centred.prior["log2fc_centre"] < -0.1


def test_a_shallow_group_does_not_move_the_centre():
    counts, design, _ = simulate((4, 4), n_genes=8000, pi1=0)
    depth = np.where(design.groups == 1, 0.15, 1)
    counts = np.random.default_rng(0).binomial(counts.astype(int), depth)
    found = evidence(counts[counts.any(axis=1)], replace(design, size_factors=design.size_factors * depth))
    assert abs(found.prior["log2fc_centre"]) < 0.02


@pytest.mark.parametrize("mean", [2, 3, 5, 8])
@pytest.mark.parametrize("n_up", [100, 200])
def test_the_centre_of_a_shallow_table_is_not_that_of_its_strong_genes(mean, n_up):
    means = np.full((2000, 6), float(mean))
    means[:n_up, 3:] *= 8
    means[n_up:200, :3] *= 8
    counts = np.random.default_rng(0).poisson(means)
    estimated = size_factors(counts.T)
    found = evidence(counts[counts.any(axis=1)], Design(estimated, np.repeat([0, 1], 3)))
    error_of_size_factors = np.log2(estimated[:3].mean() / estimated[3:].mean())
    assert found.prior["log2fc_centre"] == pytest.approx(error_of_size_factors, abs=0.1)
    assert calls(found)[:200].mean() > 0.9


@pytest.mark.parametrize(("n", "mean", "n_changed", "fold"), [(30, 4, 120, 4), (30, 8, 360, 1.5), (3, 8, 360, 16)])
def test_the_larger_of_two_clusters_is_the_centre(n, mean, n_changed, fold):
    means = np.full((800, 2 * n), float(mean))
    means[:n_changed, n:] *= fold
    counts = np.random.default_rng(0).poisson(means)
    found = evidence(counts, Design(size_factors(counts.T), np.repeat([0, 1], n)))
    assert calls(found)[:n_changed].mean() > 0.9
    assert calls(found)[n_changed:].mean() < 0.1


def test_balanced_changes_leave_the_centre_alone():
    counts, design, _ = simulate((4, 4), n_genes=4000)
    assert evidence(counts, design).prior["log2fc_centre"] == 0

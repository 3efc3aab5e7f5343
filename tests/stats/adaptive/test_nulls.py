"""Hidden batches and one-sided changes."""

from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import assert_share, calls, design_of, evidence, simulate

from nbdeg.stats import size_factors


def false_share(found, effect):
    return (effect[calls(found)] == 0).mean()


def centre(found, sample=-1):
    """The log2 fold change that the correction of the size factors took off."""
    correction = found.prior["size_factor_correction"]
    return np.log2(correction[sample] / correction[0])


def test_a_suspected_batch_that_follows_the_groups():
    counts, design, effect = simulate((3, 3), n_genes=6000, pi1=0.1, batch=np.repeat([0, 0.25], 3), log_mean=6)
    suspected, default = evidence(counts, design, hidden_batch=True), evidence(counts, design)
    assert false_share(default, effect) > 0.3
    assert_share(effect[calls(suspected)] == 0, 0, 0.05)
    assert calls(suspected).sum() > 50  # about 100, with a standard deviation of 12


@pytest.mark.parametrize("sizes", [(8, 8), (60, 60), (8, 8, 8)], ids=str)
def test_one_sided_changes_do_not_drag_the_other_genes(sizes):
    counts, design, effect = simulate(sizes, n_genes=4000, pi1=0.4, up=True, log_mean=6)
    design = replace(design, size_factors=size_factors(counts.T))
    centred, plain = evidence(counts, design), evidence(counts, design, recentre=False)
    assert false_share(plain, effect) > 0.12
    assert_share(effect[calls(centred)] == 0, 0, 0.05)
    assert centre(centred, sizes[0]) < -0.1


def test_a_shallow_group_does_not_move_the_centre():
    counts, design, _ = simulate((4, 4), n_genes=8000, pi1=0)
    depth = np.where(design.groups == 1, 0.15, 1)
    counts = np.random.default_rng(0).binomial(counts.astype(int), depth)
    found = evidence(counts[counts.any(axis=1)], replace(design, size_factors=design.size_factors * depth))
    assert abs(centre(found)) < 0.05  # a correction, if chance leads to one, is of about 0.025


@pytest.mark.parametrize("mean", [2, 3, 5, 8])
@pytest.mark.parametrize("n_up", [100, 200])
def test_the_centre_of_a_shallow_table_is_not_that_of_its_strong_genes(mean, n_up):
    means = np.full((2000, 6), float(mean))
    means[:n_up, 3:] *= 8
    means[n_up:200, :3] *= 8
    counts = np.random.default_rng(0).poisson(means)
    estimated = size_factors(counts.T)
    found = evidence(counts[counts.any(axis=1)], design_of(estimated, np.repeat([0, 1], 3)))
    error_of_size_factors = np.log2(estimated[:3].mean() / estimated[3:].mean())
    assert centre(found) == pytest.approx(error_of_size_factors, abs=0.1)
    assert calls(found)[:200].mean() > 0.9


@pytest.mark.parametrize(("n", "mean", "n_changed", "fold"), [(30, 4, 120, 4), (30, 8, 360, 1.5), (3, 8, 360, 16)])
def test_the_larger_of_two_clusters_is_the_centre(n, mean, n_changed, fold):
    means = np.full((800, 2 * n), float(mean))
    means[:n_changed, n:] *= fold
    counts = np.random.default_rng(0).poisson(means)
    found = evidence(counts, design_of(size_factors(counts.T), np.repeat([0, 1], n)))
    assert calls(found)[:n_changed].mean() > 0.9
    assert calls(found)[n_changed:].mean() < 0.1


def test_balanced_changes_leave_the_centre_alone():
    counts, design, _ = simulate((4, 4), n_genes=4000)
    assert (evidence(counts, design).prior["size_factor_correction"] == 1).all()

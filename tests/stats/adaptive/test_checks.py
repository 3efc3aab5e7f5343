"""The warnings about samples and size factors."""

import warnings

import numpy as np
import pytest
from adaptive_cases import adjusted, calls, design_of, draw, evidence, fit, simulate

from nbdeg.stats import size_factors
from nbdeg.stats._quality._fitted import check_fit
from nbdeg.stats._quality._technical import technical_replicates


def warned(counts, design, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        names = [f"s{number}" for number in range(counts.shape[1])]
        check_fit(counts, design, fit(counts, design, **options), {}, names, [])
    return " ".join(str(each.message) for each in caught)


def test_ordinary_data_give_no_warning():
    assert not warned(*simulate((4, 4), n_genes=3000, log_mean=5)[:2])


def test_a_strong_factor_is_pointed_out_until_it_is_dealt_with():
    batch = np.arange(8) % 2
    counts, design, _ = simulate((4, 4), batch=0.8 * batch, log_mean=5)
    assert "hidden_batch=True" in warned(counts, design)
    assert not warned(counts, adjusted(design, factors=(batch,)))
    assert not warned(counts, design, hidden_batch=False)


@pytest.mark.parametrize(("lanes", "n_alike"), [([2] * 6, 12), ([3, 3], 6), ([2, 1, 1, 1, 1, 1], 2)], ids=str)
def test_lanes_taken_for_replicates(lanes, n_alike):
    rng = np.random.default_rng(0)
    libraries = rng.gamma(30, np.tile(rng.lognormal(5, 1.5, (2000, 1)), len(lanes)) / 30)
    depth, groups = rng.lognormal(0, 0.3, sum(lanes)), np.repeat(np.arange(len(lanes)) * 2 // len(lanes), lanes)
    counts = rng.poisson(np.repeat(libraries, lanes, axis=1) * depth)
    message = warned(counts[counts.any(axis=1)], design_of(depth, groups))
    assert message.startswith(f"{n_alike} of the {sum(lanes)} samples")
    assert "technical replicates" in message


@pytest.mark.parametrize("log_mean", [1.5, 3, 6])
def test_parts_of_one_library_are_told_from_replicates_at_any_depth(log_mean):
    rng = np.random.default_rng(0)
    mean, depth = rng.lognormal(log_mean, 1.5, (2000, 1)), rng.lognormal(0, 0.3, 6)
    parts = rng.poisson(np.repeat(rng.gamma(50, np.tile(mean, 2) / 50), 3, axis=1) * depth).astype(float)
    assert [(one, other // 3) for one, other in technical_replicates(parts, None)] == [(at, at // 3) for at in range(6)]
    assert not technical_replicates(parts, np.arange(6) // 3)  # a random intercept allows for them
    # The rule draws its line at an α of 0.01, so these are on the safe side of it.
    assert not technical_replicates(rng.poisson(rng.gamma(50, np.tile(mean, 6) / 50) * depth).astype(float), None)


@pytest.mark.parametrize(("clean", "tainted", "n_background"), [(0, 8, 5000), (0.5, 5, 20_000), (3, 20, 6000)])
def test_background_reads_in_one_group_leave_the_other_genes_alone(clean, tainted, n_background):
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 4)
    expressed = draw(rng, np.tile(rng.lognormal(6, 1, (2000, 1)), 8), np.full(2000, 0.03))
    counts = np.vstack([expressed, rng.poisson(np.where(groups, tainted, clean), (n_background, 8))])
    counts = counts[counts.any(axis=1)]
    with warnings.catch_warnings(action="ignore"):
        found = evidence(counts, design_of(size_factors(counts.T), groups))
    assert abs(np.median(found.log2fc_mle[:2000])) < 0.1
    assert calls(found)[:2000].mean() < 0.05


def test_a_large_shift_is_a_warning():
    counts, design, _ = simulate((4, 4), n_genes=3000, log_mean=6)
    wrong = design_of(design.size_factors * np.where(design.groups, 2, 1), design.groups)
    assert "control_genes" in warned(counts, wrong)
    assert not warned(counts, wrong, recentre=False)

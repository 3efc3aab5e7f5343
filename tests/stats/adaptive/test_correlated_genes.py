"""The limit on π₁, and the p-values that it rests on, for every kind of question."""

from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import calls, design_of, draw, evidence, fit, posterior, simulate
from scipy.stats import f, t

from nbdeg.stats._adaptive._likelihood._deviance import DEVIANCE_OFFSET
from nbdeg.stats._adaptive._pvalues import Estimates, joint_pvalue


def drifting(n_groups, *, subjects=False):
    """No gene changes, but the groups differ along a factor that widens every gene's statistic by about a third."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(n_groups), 6)
    logs = rng.normal(0, 0.1 if n_groups == 2 else 0.09, (3000, n_groups))[:, groups]
    counts = draw(rng, rng.lognormal(6, 1, (3000, 1)) * np.exp(logs), np.full(3000, 0.1))
    return counts, design_of(np.ones(groups.size), groups, subjects=np.arange(groups.size) % 6 if subjects else None)


@pytest.mark.parametrize(
    ("n_groups", "subjects", "options"),
    [
        (2, False, {}),
        (2, True, {}),
        (2, False, {"alternative": "greater"}),
        (2, False, {"lfc_threshold": 0.02}),
        (4, False, {}),
    ],
    ids=str,
)
def test_a_shared_drift_does_not_flood_the_list(n_groups, subjects, options):
    def tested(**more):
        result = fit(*drifting(n_groups, subjects=subjects), **options, **more)
        return result.any_difference or result.comparisons[0]

    found = tested()
    assert found.pi1 < found.pi1_learned / 3
    assert calls(found).sum() < 10
    unlimited = tested(pi1=found.prior["pi1_of_any_change"])
    assert np.sum(posterior(found) > 0.5) < np.sum(posterior(unlimited) > 0.5) / 3


def test_a_given_pi1_has_no_limit():
    found = evidence(*drifting(2), pi1=0.4)
    assert found.pi1 == found.pi1_learned == 0.4


def test_genes_with_hardly_a_read_do_not_shorten_the_list():
    counts, design, _ = simulate((3, 3), n_genes=3000, log_mean=5)
    empty = np.random.default_rng(0).poisson(0.15, (20_000, 6))
    padded = evidence(np.vstack([counts, empty[empty.any(axis=1)]]), design)
    assert calls(padded)[: len(counts)].sum() > 0.9 * calls(evidence(counts, design)).sum() > 100


def assert_uniform(pvalue):
    for level in (0.01, 0.1, 0.5):
        assert np.mean(pvalue < level) == pytest.approx(level, abs=0.1 * level + 3 * np.sqrt(level / pvalue.size))


@pytest.mark.parametrize("kind", ["pairs", "slope", "subjects", "4 groups", "12 groups"])
def test_pvalues_are_uniform_in_other_designs(kind):
    rng, n_groups = np.random.default_rng(0), int(kind.split()[0]) if "groups" in kind else 2
    groups = np.repeat(np.arange(n_groups), 3 if n_groups > 2 else 6)
    blocks = np.arange(groups.size) // 2 if kind == "subjects" else np.arange(groups.size) % 6
    logs = rng.normal(0, 0.3 * (kind in {"pairs", "subjects"}), (1500, groups.size))[:, blocks]
    counts = draw(rng, rng.lognormal(5, 1, (1500, 1)) * np.exp(logs), rng.lognormal(-3, 0.6, 1500))
    terms = {"pairs": {"factors": (blocks,)}, "slope": {"slope": rng.normal(size=12)}, "subjects": {"subjects": blocks}}
    design = design_of(np.ones(groups.size), groups * (kind != "slope"), **terms.get(kind, {}))
    result = fit(counts, design)
    assert_uniform(result.comparisons[0].pvalue)
    if n_groups > 2:
        assert_uniform(fit(counts, replace(design, contrasts=(design.any_difference,))).comparisons[0].pvalue)
        assert np.mean(result.any_difference.pvalue < 0.05) < 0.07


@pytest.mark.parametrize(("alternative", "sign"), [("two-sided", -1), ("greater", 1), ("less", -1), ("equivalent", 1)])
def test_pvalues_hold_their_level_at_the_threshold(alternative, sign):
    rng, design = np.random.default_rng(0), design_of(np.ones(12), np.repeat([0, 1], 6))
    means = rng.lognormal(5, 1, (3000, 1)) * 2.0 ** (sign * design.groups)
    counts = draw(rng, means, rng.lognormal(-3, 0.6, 3000))
    at, off = (
        evidence(counts, design, alternative=alternative, lfc_threshold=threshold, recentre=False).pvalue
        for threshold in (1.0, 2.0 if alternative == "equivalent" else 0.2)
    )
    assert np.mean(at < 0.05) == pytest.approx(0.05, abs=0.02)
    assert np.mean(off < 0.05) > 0.8


@pytest.mark.parametrize("df", [3.0, 8.0, 50.0])
def test_with_a_conjugate_prior_they_are_those_of_the_t_and_the_f_test(df):
    statistic, none, point = np.array([0.5, 2.0, 4.0]), np.empty(0), np.ones(1)
    precision = np.random.default_rng(0).gamma(df / 2, 2 / df, 400_000)
    deviance = np.outer(3 * statistic + DEVIANCE_OFFSET, precision)
    moments = np.column_stack([deviance.mean(axis=1), np.log(np.exp(-deviance / 2).mean(axis=1))])
    np.testing.assert_allclose(joint_pvalue(moments, 3, none, point), f.sf(statistic, 3, df), rtol=0.05)

    estimates = Estimates(statistic, np.ones(3), np.full(3, df), np.zeros(3, bool), np.ones(3))
    pvalue = estimates.pvalue(none, point, 0, "two-sided")
    np.testing.assert_allclose(pvalue, 2 * t.sf(statistic, df), rtol=0.4 / df + 0.02)

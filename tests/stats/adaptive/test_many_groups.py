"""Comparisons among many groups, which refit only the groups that they name; and the test of any difference."""

from dataclasses import replace

import numpy as np
import pytest
from adaptive_cases import assert_share, calls, design_of, draw, fit

from nbdeg.stats._adaptive._likelihood import _layout, _pairs
from nbdeg.stats._types import Contrast


def screen(n_groups, n_genes, *, batches=0, subjects=False):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(n_groups), 4)
    effect = (rng.random((n_genes, n_groups)) < 0.3 / n_groups) * rng.choice([-2, 2], (n_genes, n_groups))
    codes = rng.permutation(groups.size) % batches if batches else np.arange(groups.size) % 4
    logs = effect[:, groups] + rng.normal(0, 0.3 * bool(batches or subjects), (n_genes, 4))[:, codes]
    counts = draw(rng, rng.lognormal(4, 1, (n_genes, 1)) * np.exp(logs), rng.lognormal(-3, 0.5, n_genes))
    terms = {"subjects": codes} if subjects else {"factors": (codes,) * bool(batches)}
    return counts, design_of(np.ones(groups.size), groups, **terms), effect


@pytest.mark.parametrize(
    ("terms", "rest"),
    [({"batches": 3}, False), ({"subjects": True}, False), ({}, True), ({"batches": 3}, True)],
    ids=str,
)
def test_two_sides_stand_for_the_whole_design(terms, rest, monkeypatch):
    counts, design, _ = screen(8, 300, **terms)
    weights = np.r_[1, np.full(7, -1 / 7), np.zeros(design.matrix.shape[1] - 8)][None]
    design = replace(design, contrasts=(Contrast(weights),) if rest else design.contrasts[:1], any_difference=None)
    quick = fit(counts, design).comparisons[0]
    monkeypatch.setattr(_pairs, "_MANY_GROUPS", 100)
    whole = fit(counts, design).comparisons[0]
    assert np.quantile(np.abs(quick.log2fc_mle - whole.log2fc_mle) / whole.log2fc_se, 0.95) < 0.25
    assert np.quantile(np.abs(quick.log2fc_se / whole.log2fc_se - 1), 0.95) < 0.1


def test_levels_as_blocks_give_what_levels_as_columns_give(monkeypatch):
    counts, design, _ = screen(10, 300, batches=2)
    as_blocks = fit(counts, design).any_difference.log_bf
    monkeypatch.setattr(_layout, "_MANY_LEVELS", 100)
    as_columns = fit(counts, design).any_difference.log_bf
    assert np.quantile(np.abs(np.clip(as_blocks, -5, 10) - np.clip(as_columns, -5, 10)), 0.9) < 0.5


def test_one_group_that_differs_among_many():
    counts, design, effect = screen(60, 300)
    result, changed = fit(counts, design), effect.any(axis=1)
    assert calls(result.any_difference)[changed].mean() > 0.95
    assert_share(~changed[calls(result.any_difference)], 0, 0.05)
    called = np.column_stack([calls(each) for each in result.comparisons])
    truth = effect[:, 1:] != effect[:, :1]
    assert called[truth].mean() > 0.9
    has_odd_reference = (called & ~truth).sum(axis=1) > 3  # which by chance misleads many comparisons at once
    assert has_odd_reference.sum() <= 3
    assert_share(~truth[called & ~has_odd_reference[:, None]], 0, 0.05)

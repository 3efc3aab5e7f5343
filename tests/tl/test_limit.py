"""What a user sees of the limit on π₁, and of the correction of the size factors."""

import logging

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nbdeg


def experiment(*, drift=0.0, n_up=0, n_types=1):
    """Four against four donors. All of a donor's types share the drift, as they would a chance batch."""
    rng, second = np.random.default_rng(0), np.tile(np.arange(8) >= 4, n_types)
    effect = rng.normal(0, drift, 2000) + (np.arange(2000) < n_up) * rng.uniform(0.7, 2, 2000)
    means = rng.lognormal(5.5, 1, 2000) * np.exp(np.outer(second, effect))
    obs = pd.DataFrame({"group": np.where(second, "b", "a"), "type": np.repeat(list("stuv")[:n_types], 8)})
    return anndata.AnnData(rng.poisson(rng.gamma(10, means / 10)), obs=obs.rename(index=str))


@pytest.mark.parametrize(("options", "is_said"), [({}, True), ({"pi1": 0.3}, False), ({"method": "exact"}, False)])
def test_the_log_and_the_report_count_the_candidates_if_there_are_more(caplog, tmp_path, options, is_said):
    adata = experiment(drift=0.2)
    with caplog.at_level(logging.INFO, "nbdeg"):
        nbdeg.tl.test(adata, "group", **options)
    nbdeg.io.write_report(adata, tmp_path / "report.html")
    assert ("The wider list has" in caplog.text) == is_said
    assert ("The wider list has" in (tmp_path / "report.html").read_text(encoding="utf-8")) == is_said


def test_nothing_is_said_where_the_sure_changes_support_the_learned_share(caplog):
    adata = experiment(n_up=100)
    with caplog.at_level(logging.INFO, "nbdeg"):
        nbdeg.tl.test(adata, "group")
    assert adata.var["nbdeg_significant"].sum() > 80
    assert "candidate" not in caplog.text


def test_posteriors_qvalues_and_the_curve_use_the_limited_share():
    adata = experiment(drift=0.2)
    nbdeg.tl.test(adata, "group")
    table, row = nbdeg.get.results(adata), adata.uns["nbdeg"]["comparisons"].iloc[0]
    assert adata.uns["nbdeg"]["pi1"] == row["pi1"] < row["pi1_learned"] / 3
    odds = np.exp(table["log_bf"]) * row["pi1"] / (1 - row["pi1"])
    np.testing.assert_allclose(table["posterior"], odds / (1 + odds))
    expected = (1 / (1 + odds)).expanding().mean()
    np.testing.assert_allclose(nbdeg.get.fdp_curve(adata)["expected_fdp"], expected)
    np.testing.assert_allclose(table["qvalue"], expected.where(table["log_bf"] >= 0, 1))
    assert (table["lfsr"] >= 1 - table["posterior"] - 1e-9).all()


def test_candidates_are_the_calls_under_the_learned_share():
    adata = experiment(drift=0.2, n_up=10)
    nbdeg.tl.test(adata, "group")
    free = nbdeg.tl.test(adata, "group", pi1=adata.uns["nbdeg"]["comparisons"]["pi1_learned"].item(), copy=True)
    assert 0 < adata.var["nbdeg_significant"].sum() < adata.var["nbdeg_candidate"].sum()
    for level in (0.05, 0.01, 0.3):
        subset = adata[:, ::3].copy()
        for each in (adata, free, subset):
            nbdeg.tl.select(each, fdr=level)
        np.testing.assert_array_equal(adata.var["nbdeg_candidate"], free.var["nbdeg_significant"])
        np.testing.assert_array_equal(subset.var["nbdeg_candidate"], adata.var["nbdeg_candidate"][::3])


@pytest.mark.parametrize("options", [{}, {"lfc_threshold": 0.2}, {"alternative": "less"}], ids=str)
def test_candidates_hold_every_call_and_are_derived_where_they_are_not_stored(options):
    adata = experiment(drift=0.2, n_up=10, n_types=2)
    nbdeg.tl.test(adata, "group", split_by="type", **options)
    nbdeg.tl.share(adata)
    for key in ("nbdeg", "nbdeg_shared"):
        for choice in ({"fdr": 0.1}, {"top": 900}, {"fdr": 0.05, "across": True}):
            stored = nbdeg.get.results(nbdeg.tl.select(adata, key=key, copy=True, **choice), key=key)
            assert stored["candidate"][stored["significant"]].all()
        stored = nbdeg.get.results(adata, key=key)
        del adata.varm[f"{key}_candidate"]
        pd.testing.assert_frame_equal(nbdeg.get.results(adata, key=key), stored)


def test_the_volcano_plot_marks_candidates_and_the_histogram_counts_every_gene():
    adata = experiment(drift=0.2)
    nbdeg.tl.test(adata, "group")
    further = (adata.var["nbdeg_candidate"] & ~adata.var["nbdeg_significant"]).sum()
    labels = [text.get_text() for text in nbdeg.pl.volcano(adata, show=False).get_legend().get_texts()]
    assert f"Only candidates ({further})" in labels
    heights = np.reshape([bar.get_height() for bar in nbdeg.pl.pvalues(adata, show=False).patches], (2, -1))
    np.testing.assert_array_equal(heights.sum(axis=0), np.histogram(adata.var["nbdeg_pvalue"], 20, (0, 1))[0])
    plt.close("all")


def test_sharing_is_limited_too(caplog):
    adata = experiment(drift=0.17, n_types=3)
    nbdeg.tl.test(adata, "group", split_by="type")
    with caplog.at_level(logging.INFO, "nbdeg"):
        nbdeg.tl.share(adata)
    table = adata.uns["nbdeg_shared"]["comparisons"]
    assert (table["pi1"] < table["pi1_learned"]).all()
    assert adata.varm["nbdeg_shared_significant"].any(axis=1).sum() < 10
    np.testing.assert_array_equal(adata.varm["nbdeg_shared_significant"], adata.varm["nbdeg_shared_qvalue"] <= 0.05)


@pytest.mark.parametrize("fdr", [0.01, 0.2, 0.9])
def test_the_qvalue_decides_at_every_level(three_groups, fdr):
    nbdeg.tl.test(three_groups, "group")
    nbdeg.tl.select(three_groups, fdr=fdr)
    for table in (nbdeg.get.results(three_groups, any_difference=flag) for flag in (False, True)):
        assert table["significant"].equals(table["qvalue"] <= fdr)
        assert table.loc[table["significant"], "log_bf"].min() >= 0


def test_corrected_size_factors_are_stored_and_give_the_same_result(caplog):
    adata = experiment(n_up=700)
    with caplog.at_level(logging.INFO, "nbdeg"):
        nbdeg.tl.test(adata, "group")
    assert "size factors were corrected" in caplog.text
    plain = nbdeg.stats.size_factors(adata.X)
    assert plain[4:].mean() / plain[:4].mean() > 1.1
    np.testing.assert_allclose(adata.obs["nbdeg_size_factor"] / adata.obs["nbdeg_size_factor"].mean(), 1, atol=0.05)
    assert abs(adata.var["nbdeg_log2fc_raw"].iloc[700:].median()) < 0.05

    again = nbdeg.tl.test(adata, "group", size_factors="nbdeg_size_factor", copy=True)
    pd.testing.assert_frame_equal(nbdeg.get.results(again), nbdeg.get.results(adata))

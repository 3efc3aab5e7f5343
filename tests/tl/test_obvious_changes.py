"""Changes that anyone can see are called, and the numbers beside them are true."""

import anndata
import numpy as np
import pandas as pd
import pytest
from adaptive_cases import draw

import nbdeg


def study(means, alpha=0.05, **obs):
    """`means` is genes × samples. The second half of the samples is the group b."""
    counts = draw(np.random.default_rng(1), means, alpha * np.random.default_rng(2).lognormal(0, 0.5, len(means)))
    obs = pd.DataFrame({"group": np.repeat(["a", "b"], means.shape[1] // 2)} | obs)
    return anndata.AnnData(counts.T, obs=obs.rename(index=str))


def levels(n_genes, n_samples, log_mean=4.5):
    return np.tile(np.random.default_rng(0).lognormal(log_mean, 1.5, (n_genes, 1)), n_samples)


@pytest.mark.parametrize("options", [{}, {"alternative": "less"}, {"lfc_threshold": 1}], ids=str)
@pytest.mark.parametrize("left", [0, 4])
def test_a_lone_knockout(left, options):
    adata = study(levels(10_000, 4))
    adata.X[:, 0] = 400, 450, left, left
    nbdeg.tl.test(adata, "group", **options)
    assert adata.var["nbdeg_significant"].iloc[0]
    assert adata.var["nbdeg_significant"].sum() <= 3


def test_a_lone_knockout_among_three_groups():
    adata = study(levels(5000, 6), group=list("aabbcc"))
    adata.X[:, 0] = 400, 450, 380, 420, 0, 0
    nbdeg.tl.test(adata, "group")
    assert nbdeg.get.results(adata, any_difference=True).loc["0", "significant"]


def test_evidence_grows_with_the_pairs_in_which_a_gene_is_switched_on():
    found = []
    for n in (3, 5, 8):
        adata = study(levels(3000, 2 * n), donor=list("stuvwxyz"[:n]) * 2)
        adata.X[:, 0] = np.r_[np.arange(n) % 3, 300 + 40 * np.arange(n)]
        nbdeg.tl.test(adata, "group", covariates="donor")
        found.append(adata.var.iloc[0])
    assert found[0]["nbdeg_log_bf"] < found[1]["nbdeg_log_bf"] < found[2]["nbdeg_log_bf"]
    assert found[0]["nbdeg_pvalue"] > found[1]["nbdeg_pvalue"] > found[2]["nbdeg_pvalue"]
    assert found[2]["nbdeg_pvalue"] < 1e-8


def test_the_error_of_a_large_change_is_its_scatter(tmp_path):
    means = levels(3000, 8, 7)
    means[:300, 4:] *= 40
    adata = study(means)
    nbdeg.tl.test(adata, "group", size_factors=np.ones(8))
    large = adata.var.iloc[:300]
    z = (large["nbdeg_log2fc_mle"] - np.log2(40)) / large["nbdeg_log2fc_se"]
    assert z.std() == pytest.approx(0.92, abs=0.2)
    nbdeg.io.write_results(adata, tmp_path / "results.csv", names="deseq2")
    table = pd.read_csv(tmp_path / "results.csv")
    np.testing.assert_allclose(table["lfcSE"], table["log2fc_se"])
    np.testing.assert_allclose(table["stat"] * table["lfcSE"], table["log2fc_mle"], atol=1e-9)


def test_a_few_reads_are_no_large_change_though_many_genes_change_much():
    means = levels(2000, 8)
    means[:600, 4:] *= 2.0 ** np.random.default_rng(3).normal(0, 4, (600, 1))
    adata = study(means)
    adata.X[:, -1] = 0, 0, 0, 0, 2, 0, 4, 1
    nbdeg.tl.test(adata, "group")
    assert 0 < adata.var["nbdeg_log2fc"].iloc[-1] < 0.8 * adata.var["nbdeg_log2fc_mle"].iloc[-1]
    assert adata.var["nbdeg_log2fc"].abs().rank(ascending=False).iloc[-1] > 200


@pytest.mark.parametrize(
    ("of_factors", "of_cells"),
    [
        ("group:drug", "cell[by] - cell[bx] - cell[ay] + cell[ax]"),
        ({"drug[T.y]": 1, "group[T.b]:drug[T.y]": 0.5}, "(cell[ay] + cell[by] - cell[ax] - cell[bx]) / 2"),
    ],
)
def test_two_spellings_of_one_contrast_agree(of_factors, of_cells):
    means = levels(500, 12, 2)
    means[:100, 9:] *= 2.0 ** np.random.default_rng(3).normal(0, 3, (100, 1))
    adata = study(means, drug=list("xxxyyy") * 2)
    adata.obs["cell"] = adata.obs["group"] + adata.obs["drug"]
    nbdeg.tl.test(adata, design="~ group * drug", contrast=of_factors)
    nbdeg.tl.test(adata, design="~ 0 + cell", contrast=of_cells, key_added="cells")
    for field in ("log2fc", "log_bf"):
        np.testing.assert_allclose(adata.var[f"nbdeg_{field}"], adata.var[f"cells_{field}"], atol=0.01)


@pytest.mark.parametrize("threshold", [8, 60, 1000])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_an_unchanged_gene_has_no_evidence_against_a_far_threshold(threshold, alternative):
    adata = study(levels(1000, 8, 6))
    nbdeg.tl.test(adata, "group", lfc_threshold=threshold, alternative=alternative)
    assert adata.var["nbdeg_log_bf"].max() < 0


def cell_types(changes, depths):
    """`changes` is genes × types, in log2."""
    n_genes, n_types = changes.shape
    kind, second = np.repeat(np.arange(n_types), 6), np.tile(np.arange(6) >= 3, n_types)
    means = levels(n_genes, kind.size) * np.array(depths)[kind] * 2 ** (changes[:, kind] * second)
    adata = study(means, 0.1, group=np.where(second, "b", "a"), type=kind.astype(str))
    nbdeg.tl.test(adata, "group", split_by="type")
    return adata


def test_sharing_calls_no_rare_type_because_the_others_changed():
    changes = np.outer(np.repeat([1.5, -1.5, 0], [200, 200, 1600]), [0, 1, 1, 1, 1, 1])
    adata = cell_types(changes, [0.003, 1, 1, 1, 1, 1])
    nbdeg.tl.share(adata)
    called = adata.varm["nbdeg_shared_significant"].sum(axis=0)
    assert called[0] <= 2
    assert called[1:].min() > 350


def test_sharing_keeps_sure_changes_and_says_when_it_gains_nothing():
    rng = np.random.default_rng(4)
    adata = cell_types(rng.normal(0, 1.5, (2000, 2)), [10, 10])
    with pytest.warns(UserWarning, match="fewer calls than the separate tests"):
        nbdeg.tl.share(adata)
    apart, shared = (adata.varm[f"{key}_posterior"] for key in ("nbdeg", "nbdeg_shared"))
    assert (1 - shared <= 100 * (1 - apart) + 1e-12).all()
    assert (adata.var["nbdeg_shared_in_any"] >= shared.max(axis=1) - 1e-9).all()

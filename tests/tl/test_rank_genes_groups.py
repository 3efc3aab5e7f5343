import re
from pathlib import Path

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import nbdeg

sc = pytest.importorskip("scanpy")
PAGE = Path(__file__).parents[2] / "docs" / "scanpy.md"
*PIPELINE, ENRICHMENT = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def _figures(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    yield
    plt.close("all")


def ranking(adata, group):
    return sc.get.rank_genes_groups_df(adata, group).set_index("names")


def test_the_pipeline_of_the_manual_then_write_and_read(tmp_path):
    names = {}
    exec("\n".join(PIPELINE), names)
    assert len(plt.get_fignums()) == 2
    adata, ours = names["adata"], nbdeg.get.results(names["adata"])
    assert set(names["table"].query("pvals_adj <= 0.05")["names"]) == set(ours.query("significant").index)

    adata.write_h5ad(tmp_path / "run.h5ad")
    again = ad.read_h5ad(tmp_path / "run.h5ad")
    pd.testing.assert_frame_equal(ranking(again, "treated"), ranking(adata, "treated"))
    dots = sc.pl.rank_genes_groups_dotplot(
        again, var_names=["FBgn0261552"], values_to_plot="logfoldchanges", dendrogram=False, return_fig=True
    )
    change = ours.loc["FBgn0261552", "log2fc"]
    assert dots.dot_color_df["FBgn0261552"].to_dict() == pytest.approx({"untreated": -change, "treated": change})
    assert nbdeg.pl.gene(again, "FBgn0261552", show=False).dataLim.ymin > 1000  # counts, though X is logged


def test_the_enrichment_line_of_the_manual_finds_a_planted_set(bulk):
    pytest.importorskip("decoupler")
    bulk.X[:, 0] = 0
    nbdeg.tl.test(bulk, "group")
    sets = {"up": bulk.var_names[bulk.var["true_log2fc"] > 0.5], "still": bulk.var_names[~bulk.var["true_de"]][:20]}
    net = pd.DataFrame([(name, gene) for name, genes in sets.items() for gene in genes], columns=["source", "target"])
    names = {"nbdeg": nbdeg, "adata": bulk, "net": net}
    exec(re.sub(r"(?m)^net = .*$", "", ENRICHMENT), names)  # with these sets in place of the page's arbitrary ones
    assert names["activity"]["up"].item() > 0
    assert names["padj"]["up"].item() < 0.001 < names["padj"]["still"].item()


def test_the_slots_hold_our_results(bulk, tmp_path):
    bulk.obs["group"] = bulk.obs["group"].cat.rename_categories(["G1/S", "traité"])
    bulk.X[:, 0] = 0
    nbdeg.tl.test(bulk, "group")
    exported = nbdeg.tl.to_rank_genes_groups(bulk, copy=True)
    assert "rank_genes_groups" not in bulk.uns
    exported.write_h5ad(tmp_path / "run.h5ad")
    exported = ad.read_h5ad(tmp_path / "run.h5ad")

    table, ours = ranking(exported, "traité"), nbdeg.get.results(bulk).dropna(subset="log_bf")
    assert table["scores"].is_monotonic_decreasing
    assert table.loc["gene1"].tolist() == [0, 0, 1, 1]
    scores = np.sign(ours["log2fc"]) * np.log1p(np.exp(ours["log_bf"]))
    expected = np.column_stack([scores, ours["log2fc"], ours["pvalue"], ours["qvalue"]])
    np.testing.assert_allclose(table.loc[ours.index], expected, atol=1e-12)
    np.testing.assert_array_equal(ranking(exported, "G1/S").loc[table.index], table * [-1, -1, 1, 1])


def test_a_run_without_pvalues_exports_the_probability_of_no_change(bulk):
    nbdeg.tl.test(bulk, "group", method="exact")
    nbdeg.tl.to_rank_genes_groups(bulk)
    ours = nbdeg.get.results(bulk)
    np.testing.assert_allclose(ranking(bulk, "treated").loc[ours.index, "pvals"], 1 - ours["posterior"], atol=1e-12)


def test_the_reference_of_several_groups_takes_the_weakest_comparison(three_groups):
    nbdeg.tl.test(three_groups, "group")
    nbdeg.tl.to_rank_genes_groups(three_groups)
    reference, first, second = (ranking(three_groups, level) for level in ("control", "treated1", "treated2"))
    for gene, row in reference.iterrows():
        weak, strong = sorted([first.loc[gene], second.loc[gene]], key=lambda each: abs(each["scores"]))
        agree = weak["scores"] * strong["scores"] >= 0
        assert row.tolist() == ((weak * [-1, -1, 1, 1]).tolist() if agree else [0, 0, 1, 1])
    nbdeg.tl.to_rank_genes_groups(three_groups, group="treated2")
    assert three_groups.uns["rank_genes_groups"]["names"].dtype.names == ("control", "treated2")


def test_one_split_is_exported(cells):
    nbdeg.tl.test(cells, "group", sample_key="donor", split_by="cell_type")
    with pytest.raises(ValueError, match="split="):
        nbdeg.tl.to_rank_genes_groups(cells)
    nbdeg.tl.to_rank_genes_groups(cells, split="type2")
    ours = nbdeg.get.results(cells, split="type2")["log2fc"].dropna()
    np.testing.assert_array_equal(ranking(cells, "treated")["logfoldchanges"][ours.index], ours)


def test_refusals_leave_the_object_alone(bulk):
    nbdeg.tl.test(bulk, "group")
    for options, message in [
        ({"key_added": "nbdeg"}, "other than a ranking"),
        ({"key_added": "a/b"}, "without slashes"),
    ]:
        with pytest.raises(ValueError, match=message):
            nbdeg.tl.to_rank_genes_groups(bulk, **options)
    assert set(bulk.uns) == {"nbdeg"}

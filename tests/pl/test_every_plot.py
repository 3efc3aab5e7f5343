"""What all plots promise, on every kind of result."""

import io
import subprocess
import sys
import warnings

import anndata as ad
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import nbdeg

pytestmark = pytest.mark.filterwarnings("error:::(nbdeg|matplotlib|numpy|test_every_plot|tests)")
ALL = [name for name in nbdeg.pl.__all__ if name not in ("power", "samples")]  # which need no result
IN_SUMMARY = {"volcano", "ma", "fdp", "dispersion", "size_factors"}
PARTS = [name for name in ALL if name != "summary"]  # it is made of the others


def plot(name, adata, **options):
    needs = {
        "gene": {"genes": 2},
        "heatmap": {"genes": 5},
        "overlap": {"others": {"again": options.get("key", "nbdeg")}},
        "roc": {"truth": np.arange(adata.n_vars) % 2 == 0},
    }
    return getattr(nbdeg.pl, name)(adata, **{**needs.get(name, {}), **options})


def draw(name, adata, **options):
    """The plot's texts, once it has been drawn with marks in every panel."""
    figure = plot(name, adata, return_fig=True, **options)
    figure.set_layout_engine("none")  # most of the time of a drawing
    figure.draw_without_rendering()
    assert all(axes.has_data() for axes in figure.axes)
    plt.close(figure)
    return [text for text in figure.findobj(Text) if text.get_visible()]


@pytest.mark.parametrize("name", sorted(set(ALL) - IN_SUMMARY))
def test_a_reread_subset_is_drawn_and_nothing_is_changed(name, tested, tmp_path):
    tested.write_h5ad(tmp_path / "run.h5ad")
    view = ad.read_h5ad(tmp_path / "run.h5ad")[:, ::7]
    settings, keys = dict(mpl.rcParams), list(view.uns)
    plot(name, view, return_fig=True).savefig(io.BytesIO(), format="pdf")
    assert view.is_view
    assert list(view.uns) == keys
    assert dict(mpl.rcParams) == settings


def _no_signal():
    adata = nbdeg.datasets.simulate(n_genes=200, pi1=0)
    nbdeg.tl.test(adata, "group")
    assert not adata.var["nbdeg_significant"].any()
    return adata, {}


def _two_groups(**options):
    adata = nbdeg.datasets.simulate(n_genes=60, pi1=0.3)
    nbdeg.tl.test(adata, "group", **options)
    return adata, {}


def _slope():
    adata = nbdeg.datasets.simulate(n_genes=60, pi1=0.3)
    adata.obs["age"] = 1000.0 * np.arange(adata.n_obs)
    nbdeg.tl.test(adata, "age")
    return adata, {}


def _groups_of_cells():
    adata = nbdeg.datasets.simulate(n_genes=60, n_groups=3, n_cells=15, n_cell_types=2, pi1=0.3, paired=True)
    nbdeg.tl.test(adata, "group", sample_key="donor", split_by="cell_type", size_factors="total", key_added="cells")
    return adata, {"key": "cells", "group": "treated2", "split": "type2"}


def _two_genes_one_untested():
    adata = nbdeg.datasets.simulate(n_genes=60)
    adata.X[:, 0] = 0
    nbdeg.tl.test(adata, "group")
    return adata[:, :2], {}


RESULTS = {
    "no signal": _no_signal,
    "exact": lambda: _two_groups(method="exact"),
    "gibbs": lambda: _two_groups(method="gibbs", n_draws=200),
    "threshold": lambda: _two_groups(lfc_threshold=1, size_factors=np.linspace(1e6, 2e6, 8)),
    "slope": _slope,
    "groups of cells": _groups_of_cells,
    "two genes": _two_genes_one_untested,
}


@pytest.mark.parametrize("kind", RESULTS)
def test_every_kind_of_result_is_drawn(kind):
    with warnings.catch_warnings(action="ignore"):  # of short chains
        adata, options = RESULTS[kind]()
    for name in PARTS:
        if name == "pvalues" and kind in ("exact", "gibbs"):
            with pytest.raises(ValueError, match="no p-values"):
                draw(name, adata)
            continue
        assert not any("nan" in text.get_text() for text in draw(name, adata, **options)), name


def test_the_words_of_users_stay_text(bulk):
    levels = [r"_$\bad{$ a", r"$x_$/\$b"]
    bulk.obs[r"$\col$"] = bulk.obs["group"].cat.rename_categories(levels)
    bulk.obs_names = [rf"$\s{i}$" for i in range(bulk.n_obs)]
    bulk.var_names = [rf"$\g{i}$" for i in range(bulk.n_vars)]
    nbdeg.tl.test(bulk, r"$\col$", key_added="$k^$")
    for name in ALL:
        texts = [
            text
            for text in draw(name, bulk, key="$k^$")
            if any(word in text.get_text() for word in (*levels, "$k^$", r"$\g"))
        ]
        assert texts or name == "dispersion"
        assert not any(text.get_parse_math() for text in texts)


@pytest.mark.parametrize("name", ALL)
def test_ax_show_and_the_error_without_a_run(name, tested, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    with pytest.raises(ValueError, match="no nbdeg results under the key 'absent'"):
        plot(name, tested, key="absent")
    assert not plt.get_fignums()

    figure, ax = plt.subplots()
    drawn = plot(name, tested, ax=ax, title="Mine")
    assert list(np.ravel(drawn)) == figure.axes
    assert plt.get_fignums() == [figure.number]
    assert not shown
    assert name == "summary" or figure.axes[0].get_title() == "Mine"


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_is_inside_the_users_figure(tested, layout):
    figure, ax = plt.subplots(layout=layout)
    nbdeg.pl.volcano(tested, ax=ax)
    figure.draw_without_rendering()
    assert figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4


def test_long_names_and_large_fonts_leave_the_legends_clear(bulk):
    bulk.obs["group"] = bulk.obs["group"].cat.rename_categories(lambda level: f"{level} cells after 6 h (100 U/mL)")
    bulk.obs_names = [f"{name}_S1_L001_R1_001.trimmed.Aligned.sortedByCoord.out.bam" for name in bulk.obs_names]
    nbdeg.tl.test(bulk, "group")
    with mpl.rc_context({"font.size": 14}):
        figure = nbdeg.pl.summary(bulk, return_fig=True)
        figure.draw_without_rendering()
    for axes in figure.axes:
        box = axes.get_legend().get_window_extent()
        assert figure.bbox.count_contains(box.corners()) == 4
        assert not box.overlaps(axes.xaxis.label.get_window_extent())


def test_a_figure_is_shown_unless_something_is_asked_back(tested, monkeypatch):
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(True))
    assert nbdeg.pl.fdp(tested, show=False) is plt.gca()
    assert nbdeg.pl.fdp(tested, return_fig=True) is plt.gcf()
    assert not shown
    assert nbdeg.pl.fdp(tested) is None
    assert shown == [True]


def test_several_comparisons_need_a_choice():
    adata, options = _groups_of_cells()
    for name in set(ALL) - {"comparisons", "effects"}:
        with pytest.raises(ValueError, match=r"split= \('type1', 'type2'\)"):
            plot(name, adata, key="cells")
    assert not plt.get_fignums()
    assert "treated2 vs control in type2" in draw("summary", adata, **options)[-1].get_text()
    for name in ("gene", "heatmap", "size_factors"):
        words = {text.get_text() for text in draw(name, adata, key="cells", split="type1")}
        assert {"control", "treated1", "treated2"} <= words
    for name in ("fdp", "roc", "overlap"):
        draw(name, adata, key="cells", split="type1", any_difference=True)


def test_the_namespace_loads_without_matplotlib():
    code = "import sys, nbdeg; nbdeg.pl.volcano; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

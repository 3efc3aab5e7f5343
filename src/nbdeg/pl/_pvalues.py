"""The histogram of the p-values."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _schema as schema
from .._run import one_comparison
from ._drawing._calls import heading_with_claim
from ._drawing._colors import BLUE, GREY
from ._drawing._docs import documented
from ._drawing._figure import GUIDE, count_ticks, finish, name_axes, open_axes
from ._drawing._legend import dot, legend

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EDGES = np.linspace(0, 1, 21)
_FEW_READS = 10


@documented
def pvalues(
    adata: AnnData,
    *,
    key: str = schema.DEFAULT_KEY,
    group: str | float | None = None,
    split: str | float | None = None,
    any_difference: bool = False,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    return_fig: bool = False,
) -> Axes | Figure | None:
    """Plot the histogram of the p-values, to check that the model fits.

    Unchanged genes make a flat floor, and changed ones a peak at the left. The dashed line is the height that the blue
    bars would have if nothing changed. Bars that rise to the right suggest a batch or a pairing that the design lacks;
    against a threshold or to one side they rise by nature. Genes with few reads are grey, because their p-values
    bunch at a few values.

    Parameters
    ----------
    {adata}
    {comparison}
    {any_difference}
    {title}
    {output}

    Examples
    --------
    >>> import nbdeg
    >>> adata = nbdeg.datasets.pasilla()
    >>> nbdeg.tl.test(adata, "condition", covariates="type")
    >>> nbdeg.pl.pvalues(adata)
    """
    comparison = one_comparison(adata, key, group=group, split=split, any_difference=any_difference)
    if not comparison.has(schema.PVALUE):
        raise ValueError(
            f"The run under {key!r} has no p-values. Run nbdeg.tl.test with the default method, which stores them."
        )
    pvalue = comparison.field(schema.PVALUE)
    is_faint = comparison.field(schema.MEAN) * comparison.typical_size_factor < _FEW_READS
    measured, faint = (np.histogram(pvalue[~np.isnan(pvalue) & part], _EDGES)[0] for part in (~is_faint, is_faint))

    axes, entries = open_axes(ax), []
    for heights, bottom, color, words in (
        (measured, 0, BLUE, f"{_FEW_READS} reads a sample or more"),
        (faint, measured, GREY, "Fewer reads"),
    ):
        axes.bar(_EDGES[:-1], heights, _EDGES[1], bottom, align="edge", color=color, edgecolor="white", linewidth=0.5)
        entries += [(dot(color), f"{words} ({heights.sum():,})")] * bool(heights.any())
    if measured.any() and not str(comparison.claim):
        entries.append(
            (axes.axhline(measured.mean(), **{**GUIDE, "color": "black", "zorder": 3}), "If nothing changed")
        )
    axes.set_xlim(0, 1)
    count_ticks(axes.yaxis)
    name_axes(axes, x="p-value", y="Genes", title=heading_with_claim(comparison, title))
    legend(axes, entries, corner="upper right")
    return finish(axes, ax=ax, show=show, return_fig=return_fig)

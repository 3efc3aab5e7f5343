"""Fold change against evidence."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np

from .. import _schema as schema
from .._run import one_comparison
from ._drawing._calls import fold_change_label, heading, hypothesis, needs_fold_change
from ._drawing._docs import documented
from ._drawing._figure import GUIDE, finish, log_scale, name_axes, open_axes
from ._drawing._points import GeneSet, Points, mark_threshold

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALWAYS_SHOWN = 20.0  # ln Bayes factor


@documented
def volcano(
    adata: AnnData,
    *,
    y: Literal["log_bf", "posterior"] = "log_bf",
    shrunken: bool = True,
    labels: int | str | Iterable[str] | None = 10,
    color: str | None = None,
    gene_set: GeneSet | None = None,
    gene_symbols: str | None = None,
    key: str = schema.DEFAULT_KEY,
    group: str | float | None = None,
    split: str | float | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    return_fig: bool = False,
) -> Axes | Figure | None:
    """Plot each gene's fold change against the evidence that it changed.

    Called genes take the colour of the group in which they are higher, and lie on or above the dashed line. Genes
    that are only candidates are purple. Dotted lines mark an `lfc_threshold`. A few genes far beyond the rest are
    drawn as arrowheads at the edge; ``set_xlim`` and ``set_ylim`` bring them into view.

    Parameters
    ----------
    {adata}
    y
        The log Bayes factor, which keeps the strongest genes apart; or the posterior probability, as in the paper.
    shrunken
        Show the shrunken fold change, or else the plain one.
    {labels}
    {colors}
    {gene_symbols}
    {comparison}
    {title}
    {output}

    Examples
    --------
    >>> import nbdeg
    >>> adata = nbdeg.datasets.pasilla()
    >>> nbdeg.tl.test(adata, "condition")
    >>> nbdeg.pl.volcano(adata, labels=["FBgn0261552"])
    """
    if y not in (schema.LOG_BF, schema.POSTERIOR):
        raise ValueError(f"y is {y!r}. Give 'log_bf' or 'posterior'.")
    comparison = one_comparison(adata, key, group=group, split=split)
    points = Points.of(needs_fold_change(comparison), shrunken, labels, gene_symbols, color, gene_set)
    axes = open_axes(ax, points.size)
    draw_volcano(axes, points, y)
    name_axes(axes, title=heading(comparison, title))
    return finish(axes, ax=ax, show=show, return_fig=return_fig)


def draw_volcano(axes: Axes, points: Points, y: str) -> None:
    """For a joint test, the mean takes the place of the fold change."""
    from ._drawing._edges import reach

    comparison, heights = points.comparison, points.genes[y].to_numpy()
    if np.isfinite(cut := _cut(points, y)):
        axes.axhline(cut, **GUIDE)
    if comparison.has_fold_change:
        x, x_label = points.log2fc, fold_change_label(comparison)
        mark_threshold(axes, comparison, vertical=True)
        axes.set_xlim(-1.12 * points.reach, 1.12 * points.reach)
        if points.reach < 1:
            axes.locator_params("x", nbins=5)  # the long labels of small slopes would run together
    else:
        x, x_label = points.genes[schema.MEAN].to_numpy(), "Mean normalised count"
        log_scale(axes, "x", x)

    claim = hypothesis(comparison)
    if y == schema.POSTERIOR:
        axes.set(ylim=(-0.03, 1.35 if points.labelled.size else 1.03), yticks=np.linspace(0, 1, 6))
        axes.spines["left"].set_bounds(-0.03, 1)
        evidence = f"Posterior probability of\n{claim}" if claim else "Posterior probability of a change"
    else:
        safe = np.fmax(_ALWAYS_SHOWN, 2 * cut)
        high = np.nanmax([reach(heights, points.n_called, safe), cut, 1.0])
        low = -reach(-heights, heights.size, _ALWAYS_SHOWN)
        axes.set_ylim(low - 0.05 * (high - low), high + (0.18 if points.labelled.size else 0.08) * (high - low))
        evidence = f"ln Bayes factor for\n{claim}" if claim else "ln Bayes factor"
    name_axes(axes, x=x_label, y=evidence)
    points.draw(axes, x, heights)


def _cut(points: Points, field: str) -> float:
    """The evidence of the last gene called. It comes from the stored curve, since that gene may have been removed."""
    comparison = points.comparison
    if not (length := comparison.n_called()):
        return np.nan
    posterior = comparison.fdp_curve()[schema.POSTERIOR].iloc[length - 1]
    if field == schema.POSTERIOR:
        return float(posterior)
    if 0 < posterior < 1 - 1e-9:
        return float(np.log(posterior / (1 - posterior) * (1 - comparison.pi1) / comparison.pi1))
    return float(points.genes[field][points.genes[schema.SIGNIFICANT]].min())

"""The genes of one comparison as points, coloured by their call, by a column or by a set."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ... import _schema as schema
from ..._input.labels import as_list, as_text, column, in_memory, is_numeric, shown_names
from ..._messages import logger, warn
from ..._run import Comparison
from ..._words import counted, listing
from ._annotation import Annotation
from ._calls import call_sides
from ._colors import GREY, PURPLE, palette
from ._figure import GUIDE, PANEL_SIZE, clipped, scatter
from ._genes import Positions, choose_genes, strongest_first
from ._legend import dot, legend, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GeneSet: TypeAlias = str | Iterable[str] | Mapping[str, Iterable[str]]
_PALE, _DARK = "#D9D9D9", "#8C8C8C"
_MOST_LEVELS = 16
_ALWAYS_SHOWN = 5.0  # log2 fold change


@dataclass(frozen=True)
class Layer:
    """Genes that are drawn together, over the layers before them."""

    members: np.ndarray
    color: Any
    """One, or one for each gene of the object."""
    label: str = ""
    stressed: bool = False


@dataclass(frozen=True)
class Points:
    """The genes of a comparison, checked before any figure is opened."""

    comparison: Comparison
    genes: pd.DataFrame
    log2fc: np.ndarray
    labelled: Positions
    names: np.ndarray
    layers: list[Layer]
    annotation: Annotation | None

    @classmethod
    def of(
        cls,
        comparison: Comparison,
        shrunken: bool,
        labels: int | str | Iterable[str] | None,
        gene_symbols: str | None,
        color: str | None = None,
        gene_set: GeneSet | None = None,
    ) -> Points:
        if color is not None and gene_set is not None:
            raise ValueError("color and gene_set both choose the colours. Give one of them.")
        genes, adata = comparison.genes(), comparison.adata
        names, tested = shown_names(adata, gene_symbols), genes[schema.LOG_BF].notna().to_numpy()
        called = genes[schema.SIGNIFICANT].to_numpy(dtype=bool)
        annotation, worth_a_label = None, called
        if color is not None:
            annotation, layers = _by_column(comparison, genes, color, tested)
        elif gene_set is not None:
            sets = _by_set(gene_set, names, adata.var_names, tested)
            layers = [Layer(tested & ~called, _PALE), Layer(called, _DARK, f"Called ({called.sum():,})"), *sets]
            worth_a_label = np.any([each.members for each in sets], axis=0)
        else:
            further = np.asarray(genes.get(schema.CANDIDATE, called), dtype=bool) & ~called
            layers = [Layer(tested & ~called & ~further, GREY)]
            if further.any():
                layers.append(Layer(further, PURPLE, f"Only candidates ({further.sum():,})"))
            for members, side_color, words in call_sides(comparison, genes):
                layers.append(Layer(members, side_color, f"{words} ({members.sum():,})"))
        ranked = strongest_first(genes)
        labelled = choose_genes(adata, labels, ranked[worth_a_label[ranked]], gene_symbols, "labels")
        if (untested := ~tested[labelled]).any():
            warn(f"{listing(names[labelled[untested]])} were not tested, so they have no point to label.")
        log2fc = np.asarray(genes.get(schema.LOG2FC if shrunken else schema.LOG2FC_RAW, np.full(len(genes), np.nan)))
        return cls(comparison, genes, np.where(tested, log2fc, np.nan), labelled[~untested], names, layers, annotation)

    @property
    def reach(self) -> float:
        """The largest fold change to show: between groups at least twofold, so that noise is not magnified."""
        from ._edges import reach

        threshold, is_slope = self.comparison.claim.threshold, self.comparison.is_per_unit
        safe = max(2 * threshold, 0.0 if is_slope else _ALWAYS_SHOWN)
        return max(reach(np.abs(self.log2fc), self.n_called, safe), threshold, float(not is_slope)) or 1.0

    @property
    def n_called(self) -> int:
        return int(self.genes[schema.SIGNIFICANT].sum())

    @property
    def size(self) -> tuple[float, float]:
        """Of a figure, with room for a legend at the side."""
        return PANEL_SIZE[0] + 1.3 * (self.annotation is not None), PANEL_SIZE[1]

    def draw(self, axes: Axes, x: np.ndarray, y: np.ndarray) -> None:
        """On axes that already have their limits and their x label."""
        from ._edges import Edges
        from ._labels import Labels

        tested = self.genes[schema.LOG_BF].notna().to_numpy()
        colors, entries = np.full(x.size, GREY, dtype=object), []
        for layer in self.layers:
            at = np.flatnonzero(layer.members)
            at = at[np.argsort(np.abs(self.log2fc[at]))] if np.ndim(layer.color) else at
            colors[at] = color = list(layer.color[at]) if np.ndim(layer.color) else layer.color
            style = {"s": 16, "edgecolors": "white", "linewidths": 0.3} if layer.stressed and at.size < 500 else {}
            scatter(axes, x[at], y[at], color=color, n_total=int(tested.sum()), **style)
            entries += [(dot(layer.color), layer.label)] if layer.label else []
        points = np.column_stack([x, y])
        if (at := self.labelled).size:
            axes.scatter(x[at], y[at], s=18, facecolors="none", edgecolors="black", linewidths=0.7, zorder=2.6)
        edges = Edges(axes, points[tested], colors[tested])
        if at.size:
            Labels(axes, points[at], [clipped(name, 30) for name in self.names[at]], shown_at=edges.shown_at)
        if self.annotation is None:
            legend(axes, entries, corner="lower left")
        else:
            side_legend(axes, self.annotation.entries(most=_MOST_LEVELS))
        if edges.n_beyond and (box := axes.get_legend()) is not None:
            gap = " " if self.annotation is None else "\n"
            box.set_title(f"Arrowheads: {counted(edges.n_beyond, 'gene')}{gap}beyond the axes")
            box.get_title().set_fontsize("x-small")


def _by_column(
    comparison: Comparison, genes: pd.DataFrame, color: str, tested: np.ndarray
) -> tuple[Annotation, list[Layer]]:
    """Rare levels lie on top of common ones."""
    var = in_memory(comparison.adata.var)
    is_field = isinstance(color, str) and color in genes and color not in var
    values = column(genes if is_field else var, color, "color", "var")
    annotation = Annotation.of(comparison.adata, values[tested])
    codes, colors = np.full(tested.size, -2), np.full(tested.size, GREY, dtype=object)
    codes[tested], colors[tested] = annotation.codes, annotation.colors
    if is_numeric(values) and len(annotation.levels) > 2:
        return annotation, [Layer(codes == -1, GREY), Layer(codes >= 0, colors)]
    if len(annotation.levels) > _MOST_LEVELS:
        raise ValueError(
            f"color: var[{color!r}] has {len(annotation.levels):,} levels, and only {_MOST_LEVELS} colours can be told "
            "apart. Merge the rare levels, or mark some genes with gene_set."
        )
    by_size = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
    return annotation, [Layer(codes == -1, GREY), *(Layer(codes == at, colors[codes == at][0]) for at in by_size)]


def _by_set(gene_set: GeneSet, symbols: np.ndarray, ids: pd.Index, tested: np.ndarray) -> list[Layer]:
    """A published set names genes that a study lacks, so only a set with no match is an error."""
    sets = gene_set if isinstance(gene_set, Mapping) else {"Gene set": gene_set}
    if not sets:
        raise ValueError("gene_set is empty. Give the names of genes, or a dict of such lists.")
    layers = []
    for (label, members), color in zip(sets.items(), palette(len(sets), 1), strict=True):
        wanted = pd.Index([as_text(name) for name in as_list(members)], dtype=object)
        found = pd.Index(symbols).isin(wanted) | ids.isin(wanted)
        if not found.any():
            raise ValueError(
                f"gene_set: adata has none of the genes of {label!r} ({listing(wanted, 3)}). Give names of genes; "
                "if they are symbols, name their column with gene_symbols."
            )
        if n_absent := np.count_nonzero(~wanted.isin(symbols) & ~wanted.isin(ids)):
            logger.info(f"{n_absent:,} of the {wanted.size:,} genes of {label!r} are not in adata.")
        layers.append(Layer(found & tested, color, f"{label} ({np.sum(found & tested):,})", stressed=True))
    return layers


def mark_threshold(axes: Axes, comparison: Comparison, *, vertical: bool) -> None:
    if threshold := comparison.claim.threshold:
        signs = {"greater": [1], "less": [-1]}.get(comparison.claim.alternative, [-1, 1])
        for sign in signs:
            (axes.axvline if vertical else axes.axhline)(sign * threshold, **{**GUIDE, "linestyle": ":"})

"""Colours: the user's where scanpy has stored them, or else ones that colour-blind readers can tell apart."""

from collections.abc import Mapping, Sequence
from itertools import chain, cycle, islice

import pandas as pd
from anndata import AnnData

from ... import _schema as schema
from ..._input.labels import Labels, as_list, as_text, in_memory
from ..._run import Comparison

BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
GREY, PURPLE = "#B4B4B4", "#8A6FB8"
_OKABE_ITO = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
_DISTINCT = (*_OKABE_ITO, "#882255", "#44AA99", "#332288", "#999933", "#AA4499", "#117733", "#DDCC77", "#CC6677")


def palette(n_colors: int, n_taken: int = 0) -> list[str]:
    """Okabe and Ito's colours, then Paul Tol's, after those taken if enough are left.

    Beyond those they repeat, except the first, which is the reference's.
    """
    start = max(min(n_taken, len(_DISTINCT) - n_colors), 0)
    return list(islice(chain(_DISTINCT, cycle(_DISTINCT[1:])), start, start + n_colors))


def level_colors(adata: AnnData, name: str, levels: Sequence[str], n_taken: int = 0) -> dict[str, str]:
    """A colour for each of a column's `levels`. ``uns["<name>_colors"]`` follows the column's categories."""
    from matplotlib.colors import to_hex

    stored = adata.uns.get(f"{name}_colors")
    frame = adata.obs if name in adata.obs.columns else adata.var
    if stored is not None and name in frame.columns:
        values = in_memory(frame)[name]
        is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
        categories = values.cat.categories if is_categorical else Labels.of(values).levels
        pairs = stored.items() if isinstance(stored, Mapping) else zip(categories, stored, strict=False)
        colors = {as_text(category): color for category, color in pairs}
        if all(level in colors for level in levels):
            return {level: to_hex(colors[level], keep_alpha=True) for level in levels}
    return dict(zip(levels, palette(len(levels), n_taken), strict=True))


def group_colors(comparison: Comparison) -> dict[str, str]:
    """A colour for each group of the run, the reference first. A comparison of another kind has none."""
    if not comparison.reference:
        return {}
    run, first = comparison.run, [comparison.reference] * (comparison.kind == schema.GROUPS)
    others = Labels.of(run.samples[schema.GROUP].astype(object)).levels
    return level_colors(run.adata, run.groupby, as_list([*first, *(each.group for each in run.comparisons), *others]))

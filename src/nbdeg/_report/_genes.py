"""Each comparison's genes, as the page lists and plots them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _schema as schema
from .._run import Comparison
from . import _phrases
from ._detectable import detectable
from ._packing import pack, share_out

MOST_ROWS = 400_000
"""Tested genes, over all comparisons. They take about 10 MB."""
_MOST_UNROUNDED = 150_000
_FIELDS = (
    *(schema.MEAN, schema.LOG2FC, schema.LOG2FC_LOW, schema.LOG2FC_HIGH, schema.LOG_BF),
    *(schema.POSTERIOR, schema.LFSR, schema.QVALUE, schema.SIGNIFICANT, schema.STATUS, schema.CANDIDATE),
)


@dataclass(frozen=True)
class Ranking:
    """What the page holds of one comparison."""

    comparison: Comparison
    entry: dict[str, Any]
    positions: np.ndarray
    """Of the genes in ``var``, strongest first."""


def rankings(comparisons: list[Comparison]) -> list[Ranking]:
    """All genes if there is room. If not, the called genes get most of it, and the next strongest the rest."""
    tables = (each.genes() for each in comparisons)
    n_tested, n_called = np.array([(each[schema.LOG_BF].count(), each[schema.SIGNIFICANT].sum()) for each in tables]).T
    lengths = share_out(n_called, MOST_ROWS * 3 // 4)
    lengths += share_out(n_tested - lengths, MOST_ROWS - int(lengths.sum()))
    lengths[lengths == n_tested] = comparisons[0].adata.n_vars  # untested genes take next to no room
    rounded = bool(n_tested.sum() > _MOST_UNROUNDED)
    return [_ranking(each, max(int(length), 1), rounded) for each, length in zip(comparisons, lengths, strict=True)]


def _ranking(comparison: Comparison, length: int, rounded: bool) -> Ranking:
    genes = comparison.genes()
    genes[schema.STATUS] = genes[schema.STATUS].cat.codes
    fields = [field for field in _FIELDS if field in genes and genes[field].notna().any()]
    positions = np.argsort(-genes[schema.LOG_BF].to_numpy(), kind="stable")[:length]
    called = genes[genes[schema.SIGNIFICANT].to_numpy(dtype=bool)]
    directed = schema.LOG2FC in fields and comparison.has_direction
    n_up = int((called[schema.LOG2FC] > 0).sum()) if directed else None
    entry = {
        "title": comparison.title,
        "group": comparison.group,
        "reference": comparison.reference,
        "sizes": _phrases.sizes(comparison),
        "directed": directed,
        "nCalled": len(called),
        "nFurther": comparison.n_further_candidates(),
        "nUp": n_up or 0,
        "nDown": 0 if n_up is None else len(called) - n_up,
        "finding": _phrases.finding(comparison, int(genes[schema.LOG_BF].count()), len(called), n_up),
        "caveat": _phrases.caveat(comparison, genes, length),
        "detectable": detectable(comparison),
        "words": _phrases.calls(comparison),
        "hypothesis": _phrases.hypothesis(comparison),
        "changeTitle": _phrases.change_title(comparison),
        "threshold": comparison.claim.threshold,
        "cut": float(called[schema.LOG_BF].min()) if len(called) else None,
        **_scale_of_changes(comparison, genes),
        "fields": fields,
        "positions": pack(positions),
        "values": pack(genes[fields].to_numpy(dtype=float)[positions].T, rounded=rounded),
        "digits": 4 if rounded else 6,
    }
    return Ranking(comparison, entry, positions)


def _scale_of_changes(comparison: Comparison, genes: pd.DataFrame) -> dict[str, float]:
    """Between groups an axis reaches at least twofold, so that noise is not magnified. A slope can be of any size."""
    largest = np.nan_to_num(genes[schema.LOG2FC].abs().max()) if schema.LOG2FC in genes else 0
    if not comparison.is_per_unit or not 0 < largest < 1:
        return {"leastReach": 1, "decimals": 2}
    return {"leastReach": float(largest), "decimals": min(2 - int(np.floor(np.log10(largest))), 12)}

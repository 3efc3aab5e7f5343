"""Which fold changes a comparison could have detected, by expression."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from .. import _schema as schema
from .._run import Comparison
from ..stats._types import Floats

_CHANCE = 0.8
_FEWEST_GENES, _MOST_BINS = 100, 12
_CHANGES = np.geomspace(0.02, 6, 150)  # in log2
_LONE_CALL = 0.4  # a gene that no other call supports needs a p-value of about this times Bonferroni's level


def detectable(comparison: Comparison) -> dict[str, Any]:
    """A sentence, and the points of its plot: mean reads, and the fold change for a quiet, typical and noisy gene."""
    df, run = comparison.prior.get("degrees_of_freedom"), comparison.run
    if not comparison.has_direction or comparison.is_per_unit:
        return _unknown("That is worked out only for tests of a change between groups.")
    if run.method != "adaptive" or run.shared_from or run.hidden_batch or run.pi1:
        return _unknown("That is worked out only for the default method, with its own priors and no shared evidence.")
    if df is None:
        return _unknown("Run the test again with this version of nbdeg to see that.")
    reads, pvalue = comparison.field(schema.MEAN) * comparison.typical_size_factor, comparison.field(schema.PVALUE)
    genes = np.flatnonzero(~np.isnan(pvalue) & (reads >= 1))
    if genes.size < _FEWEST_GENES:
        return _unknown("It has too few genes with reads.")
    strictest, called = _LONE_CALL * comparison.fdr / len(comparison.fdp_curve()), comparison.field(schema.SIGNIFICANT)
    points = []
    for part in np.array_split(genes[np.argsort(reads[genes])], min(genes.size // _FEWEST_GENES, _MOST_BINS)):
        cut = max(np.append(0, np.sort(pvalue[part]))[np.count_nonzero(called[part])], strictest)
        some = part[:: part.size // _FEWEST_GENES]
        changes = _least_changes(comparison, some, reads[some], cut, float(df))
        points.append([np.median(reads[part]), *2 ** np.quantile(changes, [0.1, 0.5, 0.9], method="nearest")])
    shown = [[float(f"{value:.3g}") if np.isfinite(value) else None for value in point] for point in points]
    return {"sentence": _sentence(np.array(points)), "points": shown}


def _least_changes(comparison: Comparison, genes: np.ndarray, reads: Floats, cut: float, df: float) -> Floats:
    """The log2 fold change β at which each gene's p-value has an 80% chance to be under `cut`; or infinity.

    That is about where the root of the deviance, between two equal groups that have their expected counts, reaches
    t_cut + t_0.8. The noise of counting is known, so the more of the variance it makes up, the more degrees of freedom.
    """
    claim, none = comparison.claim, np.zeros(comparison.adata.n_vars)
    per_group = 2 / np.log(2) ** 2 / (comparison.null_error(none + 1) ** 2 - comparison.null_error(none) ** 2)[genes]
    alpha = comparison.null_error(comparison.field(schema.ALPHA))[genes] ** 2 * np.log(2) ** 2 * per_group / 2
    dfs = df * (1 + 1 / (alpha * reads)) ** 2
    n_sides = 2 if claim.alternative == "two-sided" and not claim.threshold else 1
    needed = stdtrit(dfs, _CHANCE) - stdtrit(dfs, min(cut / n_sides, 0.5))
    mean, size, deviance = reads[:, None], 1 / alpha[:, None], np.zeros((genes.size, _CHANGES.size))
    for own in (2 * mean / (1 + 2 ** (sign * _CHANGES)) for sign in (1, -1)):
        deviance += 2 * (own * np.log(own / mean) - (own + size) * np.log((own + size) / (mean + size)))
    root = np.sqrt(np.maximum(per_group[:, None] * deviance, 0)) * (1 - claim.threshold / _CHANGES)
    is_enough = root >= needed[:, None]
    return np.where(is_enough.any(axis=1), _CHANGES[is_enough.argmax(axis=1)], np.inf)


def _sentence(points: Floats) -> str:
    low, high = (points[np.argmin(np.abs(np.log(points[:, 0] / reads)))] for reads in (10, 1000))

    def reads(point: Floats) -> str:
        return f"about {float(f'{point[0]:.1g}'):,.0f} read{'s' * bool(point[0] >= 1.5)}"

    if not np.isfinite(high[2]):
        return f"In a typical gene with {reads(high)} a sample, this study could miss even a very large change."
    sentence = (
        f"In a typical gene with {reads(high)} a sample, this study had about an 80% chance to find a change of "
        f"{_fold(high[2])}"
    )
    if reads(low) == reads(high):
        return sentence + "."
    weak = f"one of {_fold(low[2])}" if np.isfinite(low[2]) else "it could miss even a very large one"
    return f"{sentence}; with {reads(low)}, {weak}."


def _fold(change: float) -> str:
    return f"{round(change, 2 if change < 1.2 else 1):g}-fold"


def _unknown(reason: str) -> dict[str, Any]:
    return {"sentence": f"This report cannot say which changes the study could have found. {reason}", "points": []}

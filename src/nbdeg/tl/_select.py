"""Another list of genes from the same fit."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _schema as schema
from .._messages import logger
from ..get._stored import Comparison, find_comparisons, read_run
from ..stats._decision import is_called, null_probability
from ._methods import check_fdr
from ._store import Fields, check_target, store
from ._tie import tie_anew

_MOST_NAMED = 12


def select(
    adata: AnnData,
    *,
    fdr: float | None = None,
    top: int | None = None,
    across: bool = False,
    key: str = schema.DEFAULT_KEY,
    group: str | float | None = None,
    split: str | float | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Call genes at another level, or call the top `top`, without fitting again.

    Only ``significant`` and the recorded level change.

    Parameters
    ----------
    adata
        An object that :func:`test` has been run on.
    fdr
        Call the genes whose q-value is at most this. The adaptive method never calls a gene whose data speak against
        it (``log_bf`` below 0), except in results that nbdeg 0.1 stored.
    top
        Call this many genes: the first rows of :func:`nbdeg.get.results`, or all that were tested if they are fewer.
        The list's expected false discovery proportion is logged, and recorded as its level.
    across
        Make one list over all comparisons, in which each gene in each comparison is one entry, and apply `fdr` or `top`
        to that list. The q-values still refer to each comparison alone. Tests of any difference form a second list.
    key
        The `key_added` of the test.
    group
        Change only this group's comparisons. By default all change, the test of any difference too.
    split
        Change only this level of `split_by`.
    copy
        Return a changed copy, and leave `adata` as it is.

    Examples
    --------
    >>> import nbdeg
    >>> adata = nbdeg.datasets.pasilla()
    >>> nbdeg.tl.test(adata, "condition")
    >>> nbdeg.tl.select(adata, top=100)
    >>> int(adata.var["nbdeg_significant"].sum())
    100
    """
    if (fdr is None) == (top is None):
        raise ValueError("Give either fdr or top.")
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise ValueError(f"top is {top!r}. Give a number of genes, 1 or more.")
    level = None if fdr is None else check_fdr(fdr)
    run = _editable(read_run(adata, key))
    check_target(adata, key, copy=copy)
    found = find_comparisons(adata, key, group=group, split=split)
    if group is None and schema.ANY_DIFFERENCE in run:
        table = run[schema.ANY_DIFFERENCE][schema.COMPARISONS]
        tested = set(table[schema.SPLIT][table[schema.SKIPPED] == ""])
        if split is None or found[0].split in tested:
            found += find_comparisons(adata, key, split=split, any_difference=True)

    fields, notes = Fields(uns={key: run}), []
    families = [[each for each in found if each.any_difference == flag] for flag in (False, True)]
    for members in filter(None, families) if across else ([each] for each in found):
        calls = _called_across(members, level, top) if len(members) > 1 else [_called(members[0], level, top)]
        n_called, expected = sum(map(np.count_nonzero, calls)), list(map(_expected_false, members, calls))
        reached = sum(expected) / max(n_called, 1) if level is None else level
        for comparison, called, n_false in zip(members, calls, expected, strict=True):
            name = comparison.name_of(schema.SIGNIFICANT)
            if not comparison.in_varm:
                fields.var[name] = called
            else:
                if name not in fields.varm:
                    fields.varm[name] = np.array(adata.varm[name], dtype=bool)
                fields.varm[name][:, comparison.row] = called
            table = (run[schema.ANY_DIFFERENCE] if comparison.any_difference else run)[schema.COMPARISONS]
            if len(members) > 1:
                _record(table, comparison.row, n_false / max(called.sum(), 1), called.sum(), reached)
            else:
                _record(table, comparison.row, reached, n_called if top else 0, np.nan)
        what = f"genes for {members[0].title}" if len(members) == 1 else f"changes across {len(members)} comparisons"
        notes.append(f"{n_called:,} {what} at {'an expected FDP of' if top else 'FDR'} {reached:.3g}")
    if level is not None and group is None and split is None:
        run[schema.PARAMS]["fdr"] = level
    tie_anew(fields, key, found[0], is_edit=True)
    result = store(adata, fields, copy=copy)
    more = f"; and so on for {len(notes) - _MOST_NAMED:,} more" * (len(notes) > _MOST_NAMED)
    logger.info(f"Called {'; '.join(notes[:_MOST_NAMED])}{more}.")
    return result


def _editable(entry: Any) -> dict[str, Any]:
    """A copy, so that the stored run is replaced whole and other objects that share it are left alone."""
    edited = {
        name: part.copy() if name in {schema.PARAMS, schema.COMPARISONS} else part for name, part in entry.items()
    }
    if schema.ANY_DIFFERENCE in edited:
        edited[schema.ANY_DIFFERENCE] = _editable(edited[schema.ANY_DIFFERENCE])
    return edited


def _record(table: pd.DataFrame, row: int, fdr: float, top: int, across: float) -> None:
    table.loc[table.index[row], [schema.FDR, schema.TOP]] = fdr, top
    if schema.ACROSS in table or not np.isnan(across):
        table.loc[table.index[row], schema.ACROSS] = across
        if table[schema.ACROSS].isna().all():
            del table[schema.ACROSS]


def _field(comparison: Comparison, field: str) -> np.ndarray:
    if comparison.in_varm and comparison.name_of(field) in comparison.adata.varm:
        return np.asarray(comparison.adata.varm[comparison.name_of(field)][:, comparison.row])
    return comparison.genes()[field].to_numpy()


def _expected_false(comparison: Comparison, called: np.ndarray) -> float:
    return float(null_probability(_field(comparison, schema.LOG_BF)[called], comparison.pi1).sum())


def _best(evidence: np.ndarray, top: int | None) -> np.ndarray:
    called = np.zeros(evidence.size, dtype=bool)
    called[np.argsort(-evidence, kind="stable")[: np.count_nonzero(~np.isnan(evidence))][:top]] = True
    return called


def _called(comparison: Comparison, fdr: float | None, top: int | None) -> np.ndarray:
    log_bf = _field(comparison, schema.LOG_BF)
    if fdr is None:
        return _best(log_bf, top)
    return is_called(_field(comparison, schema.QVALUE), log_bf, fdr, comparison.least_log_bf)


def _called_across(comparisons: list[Comparison], fdr: float | None, top: int | None) -> list[np.ndarray]:
    if fdr is None:
        with np.errstate(divide="ignore"):
            odds = [
                _field(each, schema.LOG_BF) + np.log(max(each.pi1, 1e-300) / (1 - each.pi1)) for each in comparisons
            ]
        return np.split(_best(np.concatenate(odds), top), len(comparisons))
    least = _least_posterior(comparisons, fdr)
    return [
        (_field(each, schema.POSTERIOR) >= least) & (_field(each, schema.LOG_BF) >= each.least_log_bf)
        for each in comparisons
    ]


def _least_posterior(comparisons: list[Comparison], fdr: float) -> float:
    """Where the longest list at this level ends, without parting ties. Genes that `adata` has since lost count too."""
    eligible = []
    for each in comparisons:
        posterior = each.fdp_curve()[schema.POSTERIOR].to_numpy()
        eligible.append(posterior[posterior >= each.pi1] if each.least_log_bf == 0 else posterior)
    values, counts = (each[::-1] for each in np.unique(np.concatenate(eligible), return_counts=True))
    within = values[np.cumsum((1 - values) * counts) <= fdr * np.cumsum(counts)]
    return float(within.min(initial=np.inf))

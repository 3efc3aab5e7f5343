"""Lays out the evidence of a run's tests as stored fields. `tl.test` and `tl.share` both end here."""

import ctypes
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _schema as schema
from ..stats._decision import Decision, decide, is_called, least_log_bf
from ..stats._fold_change import PlainEstimate
from ..stats._types import Bools, Evidence, Floats
from ._candidates import candidates, unchanged_probability
from ._names import stored_name
from ._store import Fields

_STATUSES = pd.Index(schema.STATUSES, dtype=object)
_WHERE_SKIPPED = {
    schema.SIGNIFICANT: False,
    schema.CANDIDATE: False,
    schema.STATUS: schema.STATUSES.index(schema.NOT_COMPARED),
}
_TESTS_BETWEEN_RELEASES = 50
_MOST_VALUES_REPEATED = 2**23  # beyond, a field that all comparisons share is a read-only view of one column


class Result(NamedTuple):
    evidence: Evidence
    plain: PlainEstimate
    expressed: Bools
    """The genes of the user's table to which the other two refer."""


def add_results(
    fields: Fields,
    key: str,
    table: pd.DataFrame,
    results: dict[int, Result],
    of_fits: Iterable[tuple[list[int], dict[str, Floats]]],
) -> dict[str, Any]:
    """Put the genes' columns into `fields`, and return what belongs in ``uns``.

    `results` go by the row of `table`, and are removed as they are used, to free their memory. `of_fits` has the
    columns that several rows have in common.
    """
    params, made = fields.uns[key]["params"], list(results)
    lengths = [np.count_nonzero(each.plain.present) for each in results.values()]
    curve: dict[str, np.ndarray] = {schema.N_SELECTED: np.empty(sum(lengths), np.int32)}
    curve |= {name: np.empty(sum(lengths)) for name in (schema.EXPECTED_FDP, schema.POSTERIOR)}
    genes, (pi1, learned), priors = _Columns(len(table)), np.full((2, len(table)), np.nan), {}
    for row, length, end in zip(made, lengths, np.cumsum(lengths), strict=True):
        if row % _TESTS_BETWEEN_RELEASES == _TESTS_BETWEEN_RELEASES - 1:
            _release_memory()
        result, part = results.pop(row), slice(end - length, end)
        columns, decision = _gene_fields(result, params)
        genes.add(row, columns)
        curve[schema.N_SELECTED][part] = np.arange(1, length + 1)
        curve[schema.EXPECTED_FDP][part] = decision.expected_fdp
        curve[schema.POSTERIOR][part] = decision.ranked_posterior
        pi1[row], learned[row] = result.evidence.pi1, result.evidence.pi1_learned or np.nan
        priors[str(row)] = {name: storable(value) for name, value in result.evidence.prior.items()}
    for rows, columns in of_fits:
        genes.add(rows, columns)

    entry = {"comparisons": table.assign(pi1=pi1, pi1_learned=learned), "prior": priors, "pi1": pi1}
    in_var = len(table) == 1 and "split_by" not in params
    store = fields.var if in_var else fields.varm
    # The test of any difference comes second, and gets names of its own if it would overwrite the comparisons.
    is_crowded = bool(store)
    if in_var:
        for field, values in genes.finished().items():
            stored = pd.Categorical.from_codes(values[0], _STATUSES) if field == schema.STATUS else values[0]
            store[stored_name(key, field, any_difference=is_crowded)] = stored
        entry |= {"prior": priors["0"], "pi1": float(pi1[0])}
    else:
        for field, values in genes.finished().items():
            name = stored_name(key, field, any_difference=is_crowded)
            store[name] = (_STATUSES.to_numpy()[values] if field == schema.STATUS else values).T
        curve["comparison"] = np.repeat(np.array(made, dtype=np.int32), lengths)
    return entry | {"fdp_curve": pd.DataFrame(curve, copy=False)}


def _gene_fields(result: Result, params: dict[str, Any]) -> tuple[dict[str, np.ndarray], Decision]:
    """Each field has an entry for every gene of the user's table. The status is a position in `schema.STATUSES`."""
    evidence, plain, tested = result.evidence, result.plain, result.expressed.copy()
    tested[result.expressed] = plain.present
    estimates = {name: getattr(evidence, name, None) for name in schema.RESULT_FIELDS} | dict(evidence.diagnostics)
    estimates[schema.LOG2FC_RAW] = plain.log2fc
    if evidence.log2fc is not None:  # √(2 log(1 + BF)) grows as a z-score does
        sign = 1 if params.get("alternative") == "equivalent" else np.sign(evidence.log2fc)
        log_bf = evidence.log_bf
        estimates[schema.SCORE] = sign * np.sqrt(2 * (np.maximum(log_bf, 0) + np.log1p(np.exp(-np.abs(log_bf)))))
    chosen, floor = slice(None) if plain.present.all() else plain.present, least_log_bf(params["method"])
    fields: dict[str, np.ndarray]
    fields = {field: spread(values[chosen], tested) for field, values in estimates.items() if values is not None}
    decision = decide(fields[schema.LOG_BF], evidence.pi1, floor)
    status = np.where(tested, schema.STATUSES.index(schema.OK), schema.STATUSES.index(schema.NO_COUNTS)).astype(np.int8)
    if evidence.outlier is not None:
        status[np.flatnonzero(tested)[evidence.outlier[chosen]]] = schema.STATUSES.index(schema.OUTLIER)
    fields |= {
        schema.POSTERIOR: decision.posterior,
        schema.QVALUE: decision.qvalue,
        schema.SIGNIFICANT: is_called(decision.qvalue, fields[schema.LOG_BF], params["fdr"], floor),
        schema.STATUS: status,
    }
    if evidence.pi1_learned is not None:
        is_plain = params.get("alternative", "two-sided") == "two-sided" and not params.get("lfc_threshold")
        unchanged = unchanged_probability(fields, is_plain=is_plain, in_any=evidence.in_any)
        fields[schema.CANDIDATE] = candidates(fields, unchanged, evidence.pi1, evidence.pi1_learned, params["fdr"])
    return fields, decision


def spread(values: Floats, where: Bools, elsewhere: float = np.nan) -> Floats:
    if values.size == where.size:
        return values
    filled = np.full(where.size, elsewhere)
    filled[where] = values
    return filled


def storable(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return np.array([*map(str, value)], dtype=object) if isinstance(value[0], str) else np.array(value, dtype=float)
    return value.item() if isinstance(value, np.generic) else value


def storable_table(columns: dict[str, Any]) -> pd.DataFrame:
    """Lists become columns of plain objects: pandas' own string type is written in a form that R cannot read."""
    index = pd.RangeIndex(len(next(iter(columns.values()))))
    texts = {
        name: pd.Series(values, index, dtype=object) for name, values in columns.items() if isinstance(values, list)
    }
    return pd.DataFrame(columns | texts, index, copy=False)


def _release_memory() -> None:
    """glibc keeps the memory of small freed arrays, where the large new ones cannot use it: a gigabyte in a screen."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Columns:
    """Comparisons × genes for each field. A part that is not yet written takes no memory."""

    def __init__(self, n_rows: int) -> None:
        self._n_rows = n_rows
        self._values: dict[str, np.ndarray] = {}
        self._is_empty: dict[str, np.ndarray] = {}

    def add(self, rows: int | list[int], columns: dict[str, np.ndarray]) -> None:
        for field, values in columns.items():
            if self._n_rows == 1:
                self._values[field] = values[None]
            elif np.size(rows) == self._n_rows and self._n_rows * values.size > _MOST_VALUES_REPEATED:
                self._values[field] = np.broadcast_to(values, (self._n_rows, values.size))
            else:
                if field not in self._values:
                    self._values[field] = np.empty((self._n_rows, values.size), values.dtype)
                    self._is_empty[field] = np.ones(self._n_rows, dtype=bool)
                self._values[field][rows], self._is_empty[field][rows] = values, False

    def finished(self) -> dict[str, np.ndarray]:
        for field, is_empty in self._is_empty.items():
            self._values[field][is_empty] = _WHERE_SKIPPED.get(field, np.nan)
        return {field: self._values[field] for field in schema.RESULT_FIELDS if field in self._values}

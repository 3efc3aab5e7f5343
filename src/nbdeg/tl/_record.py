"""Arranges the outcomes of a run as the fields that are stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _schema as schema
from ._analysis import Finding, Outcome
from ._store import Fields
from ._study import Study
from ._tasks import Split


@dataclass(frozen=True)
class Row:
    """One comparison, made or not."""

    group: str
    reference: str
    split: str
    n_group: int
    n_reference: int
    finding: Finding | None
    skipped: str


def comparison_rows(study: Study, splits: list[Split], outcomes: dict[str, Outcome]) -> tuple[list[Row], list[Row]]:
    """The comparisons, split by split, and the tests of any difference."""
    rows, overall = [], []
    for code, split in enumerate(splits):
        sizes = np.bincount(study.groups[study.split_of_sample == code], minlength=max(len(study.levels), 1))
        outcome = outcomes.get(split.label)
        if study.slope is not None:
            finding = outcome.comparisons[0] if outcome else None
            rows.append(Row(study.groupby, "", split.label, int(sizes[0]), 0, finding, split.skipped))
            continue
        found = dict(zip(split.plan.levels[1:], outcome.comparisons, strict=True)) if outcome and split.plan else {}
        for level, group in enumerate(study.levels[1:], start=1):
            reason = split.skipped or ("" if level in found else f"There are no samples of {group!r}.")
            rows.append(Row(group, study.levels[0], split.label, sizes[level], sizes[0], found.get(level), reason))
        if len(study.levels) > 2:
            finding = outcome.any_difference if outcome else None
            reason = split.skipped or ("" if finding else "Only two groups have samples.")
            overall.append(Row("", "", split.label, int(sizes[1:].sum()), sizes[0], finding, reason))
    return rows, overall if any(row.finding for row in overall) else []


def record(
    key: str, study: Study, splits: list[Split], rows: list[Row], overall: list[Row], params: dict[str, Any]
) -> Fields:
    samples, size_factors = _samples(study, splits)
    run = {
        schema.VERSION: schema.FORMAT_VERSION,
        schema.PARAMS: {name: _plain(value) for name, value in params.items() if value is not None and np.size(value)},
        schema.SAMPLES: samples,
    }
    of_row = np.append(size_factors, np.nan)[study.grouping.sample_of_row]
    fields = Fields(obs={schema.stored_name(key, schema.SIZE_FACTOR): of_row}, uns={key: run})
    run |= _add_tests(fields, key, rows, params["fdr"], any_difference=False)
    if overall:
        run[schema.ANY_DIFFERENCE] = _add_tests(fields, key, overall, params["fdr"], any_difference=True)
    return fields


def _add_tests(fields: Fields, key: str, rows: list[Row], fdr: float, *, any_difference: bool) -> dict[str, Any]:
    """Put the genes' columns into `fields`, and return what belongs in ``uns``."""
    made = {index: row.finding for index, row in enumerate(rows) if row.finding is not None}
    pi1 = np.array([row.finding.pi1 if row.finding else np.nan for row in rows])
    table = _table(
        {
            schema.GROUP: [row.group for row in rows],
            schema.REFERENCE: [row.reference for row in rows],
            schema.SPLIT: [row.split for row in rows],
            schema.N_GROUP: np.array([row.n_group for row in rows]),
            schema.N_REFERENCE: np.array([row.n_reference for row in rows]),
            schema.PI1: pi1,
            schema.FDR: np.full(len(rows), fdr),
            schema.TOP: np.zeros(len(rows), dtype=np.int64),
            schema.SKIPPED: [row.skipped for row in rows],
        }
    )
    lengths = [finding.expected_fdp.size for finding in made.values()]
    curve = {
        schema.N_SELECTED: np.concatenate([np.arange(1, length + 1) for length in lengths]),
        schema.EXPECTED_FDP: np.concatenate([finding.expected_fdp for finding in made.values()]),
        schema.POSTERIOR: np.concatenate([finding.ranked_posterior for finding in made.values()]),
    }
    priors = {str(index): {name: _plain(part) for name, part in each.prior.items()} for index, each in made.items()}
    if len(rows) == 1 and not rows[0].split:
        for field, values in made[0].columns.items():
            stored = pd.Categorical.from_codes(values, _STATUSES) if field == schema.STATUS else values
            fields.var[schema.stored_name(key, field)] = stored
        summary = {schema.PRIOR: priors["0"], schema.PI1: float(pi1[0])}
    else:
        for field in next(iter(made.values())).columns:
            name = schema.stored_name(key, field, any_difference=any_difference)
            fields.varm[name] = _side_by_side(field, made, len(rows))
        curve[schema.COMPARISON] = np.repeat(list(made), lengths)
        summary = {schema.PRIOR: priors, schema.PI1: pi1}
    return {schema.COMPARISONS: table, **summary, schema.FDP_CURVE: pd.DataFrame(curve, copy=False)}


_STATUSES = pd.Index(schema.STATUSES, dtype=object)
_WHERE_SKIPPED = {schema.SIGNIFICANT: False, schema.STATUS: schema.STATUSES.index(schema.NOT_COMPARED)}


def _side_by_side(field: str, made: dict[int, Finding], n_columns: int) -> np.ndarray:
    first = next(iter(made.values())).columns[field]
    matrix = np.full((first.size, n_columns), _WHERE_SKIPPED.get(field, np.nan), dtype=first.dtype)
    for index, finding in made.items():
        matrix[:, index] = finding.columns[field]
    return _STATUSES.to_numpy()[matrix] if field == schema.STATUS else matrix


def _samples(study: Study, splits: list[Split]) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of the samples that were fitted, and the size factors of all, missing in a skipped split."""
    size_factors, totals = np.full((2, study.grouping.n_samples), np.nan)
    for split in splits:
        if split.plan is not None and split.task is not None:
            size_factors[split.plan.samples], totals[split.plan.samples] = split.task.design.size_factors, split.totals
    fitted = np.flatnonzero(~np.isnan(size_factors))
    columns = {
        schema.SAMPLE: list(study.names[fitted]),
        schema.GROUP: [study.levels[code] if study.levels else "" for code in study.groups[fitted]],
        schema.SPLIT: [study.splits[code] for code in study.split_of_sample[fitted]],
        schema.SIZE_FACTOR: size_factors[fitted],
        schema.TOTAL: totals[fitted],
        schema.N_CELLS: study.grouping.n_cells[fitted],
    }
    return _table(columns), size_factors


def _table(columns: dict[str, Any]) -> pd.DataFrame:
    """Lists become columns of plain objects: pandas' own string type is written in a form that R cannot read."""
    index = pd.RangeIndex(len(next(iter(columns.values()))))
    texts = {
        name: pd.Series(values, index, dtype=object) for name, values in columns.items() if isinstance(values, list)
    }
    return pd.DataFrame(columns | texts, index, copy=False)


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return np.array([*map(str, value)], dtype=object) if isinstance(value[0], str) else np.array(value, dtype=float)
    return value.item() if isinstance(value, np.generic) else value

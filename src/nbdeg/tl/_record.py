"""Arranges the outcomes of a run as the fields that are stored."""

import ctypes
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .. import _schema as schema
from .._design import REST, Experiment
from ._analysis import Outcome
from ._gene_fields import gene_fields, spread
from ._store import Fields
from ._tasks import Split

_STATUSES = pd.Index(schema.STATUSES, dtype=object)
_WHERE_SKIPPED = {schema.SIGNIFICANT: False, schema.STATUS: schema.STATUSES.index(schema.NOT_COMPARED)}
_TESTS_BETWEEN_RELEASES = 50
_MOST_VALUES_REPEATED = 2**23  # beyond, a field that all comparisons share is a read-only view of one column


@dataclass(frozen=True)
class _Row:
    """One test, made or not."""

    question: int | None
    """None for the test of any difference."""
    split: str
    sizes: tuple[int, int]
    skipped: str


def record(
    key: str,
    experiment: Experiment,
    splits: list[Split],
    outcomes: dict[str, Outcome],
    params: dict[str, Any],
    warnings: list[str],
) -> Fields:
    """The outcomes are emptied on the way."""
    samples, size_factors = _samples(experiment, splits, outcomes)
    run = {
        schema.VERSION: schema.FORMAT_VERSION,
        schema.NBDEG_VERSION: __version__,
        schema.PARAMS: {name: _plain(value) for name, value in params.items() if value is not None and np.size(value)},
        schema.SAMPLES: samples,
    }
    if warnings:
        run[schema.WARNINGS] = _plain(list(dict.fromkeys(warnings)))
    if not experiment.is_shorthand:
        run |= _of_formula(experiment, splits, ~np.isnan(size_factors))
    of_row = np.append(size_factors, np.nan)[experiment.samples.grouping.sample_of_row]
    fields = Fields(obs={schema.stored_name(key, schema.SIZE_FACTOR): of_row}, uns={key: run})
    rows, overall = _rows(experiment, splits)
    run |= _add_tests(fields, key, _comparisons(experiment, rows, params["fdr"]), rows, outcomes, params)
    if not all(row.skipped for row in overall):
        table = _comparisons(experiment, overall, params["fdr"])
        run[schema.ANY_DIFFERENCE] = _add_tests(fields, key, table, overall, outcomes, params)
    return fields


def _rows(experiment: Experiment, splits: list[Split]) -> tuple[list[_Row], list[_Row]]:
    """The comparisons, split by split, and the tests of any difference."""
    rows, overall = [], []
    for code, split in enumerate(splits):
        inside = experiment.samples.split_of_sample == code
        n_samples, reasons = int(inside.sum()), split.plan.skipped if split.plan else {}
        sizes = {
            variable: np.bincount(experiment.values[variable][inside], minlength=len(levels))
            for variable, levels in experiment.columns.levels.items()
        }
        for number, question in enumerate(experiment.questions):
            sides = n_samples, 0
            if question.reference and question.levels:
                (level, reference), of_levels = question.levels, sizes[question.variables[0]]
                sides = of_levels[level], n_samples - of_levels[level] if reference == REST else of_levels[reference]
            rows.append(_Row(number, split.label, sides, split.skipped or reasons.get(number, "")))
        if experiment.asks_any_difference:
            n_first, is_made = sizes[experiment.tested[0]][0], split.plan and split.plan.design.any_difference
            few = np.count_nonzero(sizes[experiment.tested[0]]) < 3
            reason = "Only two groups have samples." if few else "Not all groups can be compared."
            overall.append(
                _Row(None, split.label, (n_samples - n_first, n_first), split.skipped or reason * (not is_made))
            )
    return rows, overall


def _comparisons(experiment: Experiment, rows: list[_Row], fdr: float) -> pd.DataFrame:
    questions = [None if row.question is None else experiment.questions[row.question] for row in rows]
    return _table(
        {
            schema.GROUP: [each.label if each else "" for each in questions],
            schema.REFERENCE: [each.reference if each else "" for each in questions],
            schema.SPLIT: [row.split for row in rows],
            schema.N_GROUP: np.array([row.sizes[0] for row in rows], dtype=np.int64),
            schema.N_REFERENCE: np.array([row.sizes[1] for row in rows], dtype=np.int64),
            schema.PI1: np.full(len(rows), np.nan),
            schema.PI1_LEARNED: np.full(len(rows), np.nan),
            schema.FDR: np.full(len(rows), fdr),
            schema.TOP: np.zeros(len(rows), dtype=np.int64),
            schema.SKIPPED: [row.skipped for row in rows],
            schema.KIND: [each.kind if each else schema.JOINT for each in questions],
            schema.DESCRIPTION: [each.description if each else "any difference" for each in questions],
        }
    )


def _add_tests(
    fields: Fields,
    key: str,
    table: pd.DataFrame,
    rows: list[_Row],
    outcomes: dict[str, Outcome],
    params: dict[str, Any],
) -> dict[str, Any]:
    """Put the genes' columns into `fields`, and return what belongs in ``uns``."""
    made = {index: (outcomes[row.split], row.question) for index, row in enumerate(rows) if not row.skipped}
    lengths = [np.count_nonzero(outcome.tests[question][1].present) for outcome, question in made.values()]
    ends, pi1, priors = dict(zip(made, np.cumsum(lengths), strict=True)), np.full(len(rows), np.nan), {}
    curve: dict[str, np.ndarray] = {schema.N_SELECTED: np.empty(sum(lengths), np.int32)}
    curve |= {name: np.empty(sum(lengths)) for name in (schema.EXPECTED_FDP, schema.POSTERIOR)}
    genes, learned = _Columns(len(rows)), pi1.copy()
    for index, (outcome, question) in made.items():
        if index % _TESTS_BETWEEN_RELEASES == _TESTS_BETWEEN_RELEASES - 1:
            _release_memory()
        evidence, plain = outcome.tests.pop(question)
        columns, decision = gene_fields(evidence, plain, outcome.expressed, params["fdr"], params["method"])
        genes.add(index, columns)
        part = slice(ends[index] - decision.expected_fdp.size, ends[index])
        curve[schema.N_SELECTED][part] = np.arange(1, decision.expected_fdp.size + 1)
        curve[schema.EXPECTED_FDP][part], curve[schema.POSTERIOR][part] = (
            decision.expected_fdp,
            decision.ranked_posterior,
        )
        pi1[index], priors[index] = evidence.pi1, {name: _plain(value) for name, value in evidence.prior.items()}
        learned[index] = evidence.pi1_learned or np.nan
    for outcome in outcomes.values():
        if indices := [index for index, (each, _) in made.items() if each is outcome]:
            genes.add_shared(indices, outcome)

    if len(rows) == 1 and not rows[0].split:
        for field, values in genes.finished().items():
            stored = pd.Categorical.from_codes(values[0], _STATUSES) if field == schema.STATUS else values[0]
            fields.var[schema.stored_name(key, field)] = stored
        summary = {schema.PRIOR: priors[0], schema.PI1: float(pi1[0])}
    else:
        for field, values in genes.finished().items():
            name = schema.stored_name(key, field, any_difference=rows[0].question is None)
            fields.varm[name] = (_STATUSES.to_numpy()[values] if field == schema.STATUS else values).T
        curve[schema.COMPARISON] = np.repeat(np.array(list(made), dtype=np.int32), lengths)
        summary = {schema.PRIOR: {str(index): priors[index] for index in made}, schema.PI1: pi1}
    table[schema.PI1], table[schema.PI1_LEARNED] = pi1, learned
    return {schema.COMPARISONS: table, **summary, schema.FDP_CURVE: pd.DataFrame(curve, copy=False)}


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
                continue
            if field not in self._values:
                self._values[field] = np.empty((self._n_rows, values.size), values.dtype)
                self._is_empty[field] = np.ones(self._n_rows, dtype=bool)
            self._values[field][rows], self._is_empty[field][rows] = values, False

    def add_shared(self, rows: list[int], outcome: Outcome) -> None:
        for field, values in outcome.shared.items():
            column = spread(values, outcome.expressed, 0.0 if field == schema.MEAN else np.nan)
            if len(rows) == self._n_rows and len(rows) * column.size > _MOST_VALUES_REPEATED:
                self._values[field] = np.broadcast_to(column, (len(rows), column.size))
            else:
                self.add(rows, {field: column})

    def finished(self) -> dict[str, np.ndarray]:
        for field, is_empty in self._is_empty.items():
            self._values[field][is_empty] = _WHERE_SKIPPED.get(field, np.nan)
        return {field: self._values[field] for field in schema.GENE_FIELDS if field in self._values}


def _samples(
    experiment: Experiment, splits: list[Split], outcomes: dict[str, Outcome]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The table of the samples that were fitted, and the size factors of all, missing in a skipped split."""
    samples = experiment.samples
    size_factors, totals = np.full((2, samples.grouping.n_samples), np.nan)
    groups = np.empty(size_factors.size, dtype=object)
    for split in splits:
        if (plan := split.plan) is not None:
            size_factors[plan.samples], totals[plan.samples] = outcomes[split.label].size_factors, split.totals
            groups[plan.samples] = np.array(plan.group_names, dtype=object)[plan.design.groups]
    fitted = np.flatnonzero(~np.isnan(size_factors))
    columns = {
        schema.SAMPLE: list(samples.names[fitted]),
        schema.GROUP: list(groups[fitted]),
        schema.SPLIT: [samples.splits[code] for code in samples.split_of_sample[fitted]],
        schema.SIZE_FACTOR: size_factors[fitted],
        schema.TOTAL: totals[fitted],
        schema.N_CELLS: samples.grouping.n_cells[fitted],
    }
    return _table(columns), size_factors


def _of_formula(experiment: Experiment, splits: list[Split], is_fitted: np.ndarray) -> dict[str, Any]:
    """What readers need to know of a formula, so that none of them has to parse it."""
    formula, questions = experiment.columns.formula, experiment.questions
    weights = np.full((is_fitted.size, len(questions)), np.nan)
    for plan in (split.plan for split in splits if split.plan is not None):
        for number, of_samples in zip(plan.asked, plan.sample_weights, strict=True):
            if of_samples.shape[1] == 1:
                weights[plan.samples, number] = of_samples[:, 0]
    tested = [(question.label, name) for question in questions for name in question.columns]
    named = [*(name for variable in formula.variables for name in variable.columns), *formula.subject]
    return {
        schema.TESTED_COLUMNS: _table(
            {schema.GROUP: [row[0] for row in tested], schema.COLUMN: [row[1] for row in tested]}
        ),
        schema.DESIGN_COLUMNS: _plain(list(dict.fromkeys(named))),
        schema.SAMPLE_WEIGHTS: weights[is_fitted],
        **({schema.SUMMED_BY: _plain(experiment.samples.summed_by)} if experiment.samples.summed_by else {}),
    }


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

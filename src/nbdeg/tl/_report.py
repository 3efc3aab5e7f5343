"""The line in the log that says what was compared and what was found."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import _schema as schema
from .._design import Experiment
from .._input.labels import listing
from ..get._words import largest_correction, limit_in_words
from ..stats._decision import is_limited
from ._store import Fields

_MOST_NAMED = 12
_NOTABLE_CORRECTION = 1.07
_CLAIMS = {
    "two-sided": "|log2 fold change| > {:g}",
    "greater": "log2 fold change > {:g}",
    "less": "log2 fold change < {1:g}",
    "equivalent": "|log2 fold change| < {:g}",
}


def summary_line(experiment: Experiment, fields: Fields, key: str) -> str:
    run, samples = fields.uns[key], experiment.samples
    params, table = run[schema.PARAMS], run[schema.COMPARISONS]
    clauses = [_of_groupby(experiment, params, table) if experiment.is_shorthand else _of_formula(experiment)]
    if samples.is_split:
        clauses.append(f"within each {params['split_by']!r}")
    if "covariates" in params:
        clauses.append(f"adjusted for {listing(params['covariates'])}")
    if samples.summed_by:
        dropped = f" ({samples.n_too_small} more had under {params['min_cells']} cells)" if samples.n_too_small else ""
        clauses.append(f"{samples.grouping.n_cells.sum():,} cells summed into {len(samples.names)} samples{dropped}")
    if "layer" in params:
        clauses.append(f"counts from the layer {params['layer']!r}")
    if "offsets" in params:
        clauses.append(f"offsets from the layer {params['offsets']!r} (offsets=False ignores it)")
    level, alternative = f"at FDR {params['fdr']:g}", params.get("alternative", "two-sided")
    if params["lfc_threshold"] or alternative != "two-sided":
        level += f" for {_CLAIMS[alternative].format(params['lfc_threshold'], 0 - params['lfc_threshold'])}"
    calls = _calls(fields, key, several=len(experiment.questions) > 1)
    notes = limit_note(fields, key) + _correction(run)
    return f"{', '.join(clauses)}; {params['method']} method, {level}: {calls}.{notes}"


def _of_groupby(experiment: Experiment, params: Mapping[str, Any], table: pd.DataFrame) -> str:
    groupby, first = params["groupby"], table.iloc[0]
    if params["slope"]:
        n_samples = len(experiment.samples.names)
        return f"slope on {groupby!r} (log2 fold change per unit, n={n_samples}; slope=False makes groups)"
    reference = "the average of the other groups" if first[schema.KIND] == schema.REST else None
    reference = reference or f"the reference {params['reference']!r}"
    if len(table) == 1:
        group = f"{first[schema.GROUP]!r} (n={first[schema.N_GROUP]})"
        return f"{groupby}: {group} against {reference} (n={first[schema.N_REFERENCE]})"
    trend = " (slope=True tests a trend)" * (experiment.has_numeric_groups and experiment.asks_any_difference)
    return f"{groupby}: {listing(params['groups'])} against {reference}{trend}"


def _of_formula(experiment: Experiment) -> str:
    columns, first = experiment.columns, experiment.questions[0]
    notes = [f"n={len(experiment.samples.names)}"]
    if baselines := [f"{variable.columns[0]} = {levels[0]!r}" for variable, levels in columns.levels.items()]:
        notes.append(f"baselines {', '.join(baselines)}")
    numeric = [each for each in columns.formula.variables if each not in columns.levels and each.arithmetic is None]
    if numeric:
        notes.append(f"straight lines in {listing(each.name for each in numeric)}, of which C() would make groups")
    what = listing(question.label for question in experiment.questions)
    if len(experiment.questions) == 1:
        jointly = f" ({len(first.weights)} coefficients jointly)" if first.kind == schema.JOINT else ""  # type: ignore[arg-type]
        what = f"{first.columns[0]} " * bool(first.reference) + first.description + jointly
    return f"{columns.formula} ({'; '.join(notes)}): {what}"


def _correction(run: Mapping[str, Any]) -> str:
    priors = [run[schema.PRIOR]] if np.ndim(run[schema.PI1]) == 0 else run[schema.PRIOR].values()
    if (fold := largest_correction(priors)) <= _NOTABLE_CORRECTION:
        return ""
    return f" Changes are mostly one-sided, so the size factors were corrected by up to {fold:.2f}-fold."


def limit_note(fields: Fields, key: str) -> str:
    """A sentence for the log, if the limit on π₁ made any list shorter."""
    table, name = fields.uns[key][schema.COMPARISONS], schema.stored_name(key, schema.LOG_BF)
    log_bf = fields.varm[name].T if name in fields.varm else [fields.var[name]]
    rows = table[[schema.PI1, schema.PI1_LEARNED, schema.FDR]].to_numpy()
    limited = [row for evidence, row in zip(log_bf, rows, strict=True) if is_limited(evidence, *row)]
    if not limited:
        return ""
    if len(table) == 1:
        return f" {limit_in_words(*limited[0][:2])}"
    return (
        f" In {len(limited):,} of the comparisons the share of changed genes was limited to what the sure changes "
        "support, which shortens the list."
    )


def _calls(fields: Fields, key: str, *, several: bool) -> str:
    run, name = fields.uns[key], schema.stored_name(key, schema.SIGNIFICANT)
    if name not in fields.varm:
        called, log2fc = fields.var[name], fields.var.get(schema.stored_name(key, schema.LOG2FC))
        n_called = np.count_nonzero(called)
        calls = f"{n_called:,} of {len(run[schema.FDP_CURVE]):,} genes called"
        if log2fc is None:
            return calls
        up = np.count_nonzero(log2fc[called] > 0)
        return f"{calls} ({up:,} up, {n_called - up:,} down)"
    table = run[schema.COMPARISONS]
    made = table[table[schema.SKIPPED] == ""]
    parts = []
    for row, group, split in made[[schema.GROUP, schema.SPLIT]].head(_MOST_NAMED).itertuples():
        label = " in ".join(repr(text) for text in (group * several, split) if text)
        parts.append(f"{np.count_nonzero(fields.varm[name][:, row]):,} for {label}")
    more = f", and {len(made) - _MOST_NAMED} more comparisons" if len(made) > _MOST_NAMED else ""
    return f"genes called: {', '.join(parts)}{more}"

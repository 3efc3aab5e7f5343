"""The lines in the log that say what was compared and what was found."""

import numpy as np

from .. import _schema as schema
from .._design import Experiment
from .._run import Comparison, Run
from .._words import listing, on_candidates

_MOST_NAMED = 12
_NOTABLE_CORRECTION = 1.07


def summary_line(experiment: Experiment, run: Run) -> str:
    samples, made = experiment.samples, [each for each in run.comparisons if not each.skipped]
    clauses = [_of_groupby(experiment, run) if experiment.is_shorthand else _of_formula(experiment)]
    if run.split_by:
        clauses.append(f"within each {run.split_by!r}")
    if run.covariates:
        clauses.append(f"adjusted for {listing(run.covariates)}")
    if samples.summed_by:
        dropped = f" ({samples.n_too_small} more had under {run.min_cells} cells)" if samples.n_too_small else ""
        clauses.append(f"{samples.grouping.n_cells.sum():,} cells summed into {len(samples.names)} samples{dropped}")
    if run.layer:
        clauses.append(f"counts from the layer {run.layer!r}")
    if run.offsets:
        clauses.append(f"offsets from the layer {run.offsets!r} (offsets=False ignores it)")
    level, notes = f"at FDR {run.fdr:g}" + f" for {run.claim}" * bool(str(run.claim)), _on_candidates(made)
    if (fold := max(each.correction for each in made)) > _NOTABLE_CORRECTION:
        notes += f" Changes are mostly one-sided, so the size factors were corrected by up to {fold:.2f}-fold."
    return f"{', '.join(clauses)}; {run.method} method, {level}: {_calls(made, len(experiment.questions) > 1)}.{notes}"


def sharing_line(separate: list[Comparison], run: Run) -> str:
    shared, chances = [run.comparisons[each.row] for each in separate], run.sharing()
    before, after = (sum(each.field(schema.SIGNIFICANT).sum() for each in side) for side in (separate, shared))
    n_all, n_one = (0, 0) if chances is None else (chances[["in_all", "in_one"]] > 0.5).sum()
    return (
        f"Shared evidence between {len(shared)} comparisons, into the key {run.key!r}: {after:,} calls at FDR "
        f"{run.fdr:g}, where {separate[0].run.key!r} has {before:,}. {n_all:,} genes probably change in all, "
        f"and {n_one:,} in only one.{_on_candidates(shared)}"
    )


def _of_groupby(experiment: Experiment, run: Run) -> str:
    first = run.comparisons[0]
    if first.kind == schema.SLOPE:
        n_samples = len(experiment.samples.names)
        return f"slope on {run.groupby!r} (log2 fold change per unit, n={n_samples}; slope=False makes groups)"
    reference = "the average of the other groups" if first.kind == schema.REST else f"the reference {run.reference!r}"
    if len(run.comparisons) == 1:
        return f"{run.groupby}: {first.group!r} (n={first.n_group}) against {reference} (n={first.n_reference})"
    trend = " (slope=True tests a trend)" * (experiment.has_numeric_groups and experiment.asks_any_difference)
    return f"{run.groupby}: {listing(run.groups)} against {reference}{trend}"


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


def _on_candidates(made: list[Comparison]) -> str:
    n_called = sum(int(each.field(schema.SIGNIFICANT).sum()) for each in made)
    return f" {on_candidates(n_called, sum(each.n_further_candidates() for each in made))}".rstrip()


def _calls(made: list[Comparison], has_several_questions: bool) -> str:
    if not (first := made[0]).in_varm:
        called = first.field(schema.SIGNIFICANT)
        calls = f"{called.sum():,} of {len(first.fdp_curve()):,} genes called"
        if not first.has_direction:
            return calls
        up = np.count_nonzero(first.field(schema.LOG2FC)[called] > 0)
        return f"{calls} ({up:,} up, {called.sum() - up:,} down)"
    parts = []
    for each in made[:_MOST_NAMED]:
        label = " in ".join(repr(text) for text in (each.group * has_several_questions, each.split) if text)
        parts.append(f"{each.field(schema.SIGNIFICANT).sum():,} for {label}")
    more = f", and {len(made) - _MOST_NAMED} more comparisons" if len(made) > _MOST_NAMED else ""
    return f"genes called: {', '.join(parts)}{more}"

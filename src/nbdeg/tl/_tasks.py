"""Turns an experiment and a matrix into one task for each split that can be tested."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._design import Experiment, Plan, plan_fit
from .._input.counts import first_rows, read_counts, read_sums
from .._input.diagnosis import FEWEST_CELLS, empty_samples, look_like_cells
from .._input.labels import listing
from .._input.matrix import Matrix
from .._input.offsets import read_offsets
from .._messages import collected_warnings, warn
from ..stats._adaptive import check_size
from ..stats._types import Bools, Floats, Ints
from ._analysis import Task
from ._normalise import DEFAULT_ESTIMATOR, check_not_empty, estimate_size_factors
from ._tie import count_marks

_MOST_VALUES_OF_CELLS = 2**27  # a gigabyte, once dense
_USE_SAMPLE_KEY = (
    "Cells of one donor are not independent replicates, and testing them as such gives many false calls. Pass "
    "sample_key, the obs column that names each cell's donor or sample, to sum the cells of each sample first."
)


@dataclass(frozen=True)
class Settings:
    """What all fits share."""

    method: str
    options: Any
    estimator: str | None
    """None where the user gave size factors."""
    controls: Bools | None


@dataclass
class Split:
    """What became of one level of `split_by`, or of the whole experiment."""

    label: str
    plan: Plan | None = None
    skipped: str = ""
    source: str = ""
    """Of the size factors."""
    totals: Floats | None = None
    warnings: list[str] = field(default_factory=list)


def prepare(
    experiment: Experiment, matrix: Matrix, offsets: Matrix | None, own: Floats | None, settings: Settings
) -> tuple[Experiment, list[Split], dict[str, Task], np.ndarray]:
    """Designs are checked before any count is read. The experiment comes back without its empty pseudobulk samples.

    Last come the marks of the counts that will be fitted.
    """
    samples = experiment.samples
    if not samples.summed_by:
        n_together = int(np.bincount(samples.split_of_sample).max())
        check_for_cells(matrix, samples.grouping.first_row, n_together, _USE_SAMPLE_KEY)
    splits = _plan(experiment)
    if samples.summed_by:
        counts = read_sums(matrix, samples.grouping.sample_of_row, samples.grouping.n_samples).T
        empty = empty_samples(counts.sum(axis=0), np.count_nonzero(counts.any(axis=1)), estimating=own is None)
        if empty.any():
            warn(f"These samples have no counts, and are left out: {listing(samples.names[empty])}.")
            experiment, counts, own = experiment.keep(~empty), counts[:, ~empty], None if own is None else own[~empty]
            samples, splits = experiment.samples, _plan(experiment)
    else:
        counts = read_counts(matrix, samples.grouping.first_row)
    log_factors, tasks = None if offsets is None else read_offsets(offsets, samples.grouping, counts), {}
    for split in splits:
        if split.plan is not None:
            try:
                with collected_warnings() as warnings:
                    tasks[split.label] = _task(split, split.plan, samples.names, counts, log_factors, own, settings)
                split.warnings += warnings
            except ValueError as error:
                split.plan, split.skipped = None, str(error)
    _check_any_left(splits)
    return experiment, splits, tasks, count_marks(counts, fitted_samples(splits))


def fitted_samples(splits: list[Split]) -> Ints:
    return np.sort(np.concatenate([split.plan.samples for split in splits if split.plan is not None]))


def check_for_cells(matrix: Matrix, rows: Ints, n_together: int, remedy: str) -> None:
    """Warn if rows that are taken as samples, `n_together` at a time, look like cells. Refuse very many."""
    some_genes = slice(None, None, 1 + matrix.values.shape[1] // 2000)
    if n_together < FEWEST_CELLS or not look_like_cells(first_rows(matrix, rows, some_genes), n_together):
        return
    explanation = f"These {rows.size:,} rows look like single cells, not samples. {remedy}"
    if rows.size * matrix.values.shape[1] > _MOST_VALUES_OF_CELLS:
        raise ValueError(f"{explanation} They are too many to be taken one by one.")
    warn(explanation)


def _plan(experiment: Experiment) -> list[Split]:
    splits = [Split(label) for label in experiment.samples.splits]
    for code, split in enumerate(splits):
        try:
            with collected_warnings() as warnings:
                plan = plan_fit(experiment, code)
            check_size(plan.design)
            split.plan, split.warnings = plan, warnings
        except ValueError as error:
            split.skipped = str(error)
    _check_any_left(splits)
    return splits


def _check_any_left(splits: list[Split]) -> None:
    if all(split.skipped for split in splits):
        reasons = by_message((split.label, split.skipped) for split in splits)
        raise ValueError(" ".join(["No level of split_by can be tested."] * bool(splits[0].label) + reasons[:5]))


def by_message(messages: Iterable[tuple[str, str]]) -> list[str]:
    """Pairs of a split and a message, as each message once with the splits that it concerns."""
    splits: dict[str, list[str]] = {}
    for split, message in messages:
        splits.setdefault(message, []).append(split)
    return [f"In {listing(labels)}: {message}" if labels[0] else message for message, labels in splits.items()]


def _task(
    split: Split,
    plan: Plan,
    names: pd.Index,
    counts: Floats,
    offsets: Floats | None,
    own: Floats | None,
    settings: Settings,
) -> Task:
    names = names[plan.samples]
    if plan.samples.size < counts.shape[1]:
        counts = counts[:, plan.samples]
    expressed = np.einsum("gs->g", counts) > 0
    if not expressed.any():
        raise ValueError(f"These samples have no counts: {listing(names)}. Check the layer.")
    counts = np.ascontiguousarray(counts if expressed.all() else counts[expressed])
    split.totals = np.einsum("gs->s", counts)
    check_not_empty(empty_samples(split.totals, len(counts), estimating=own is None), names)
    if offsets is not None:
        offsets = offsets[np.ix_(expressed, plan.samples)]
        offsets -= offsets.mean(axis=1, keepdims=True)

    if own is not None:
        size_factors = own[plan.samples]
    else:
        controls = None if settings.controls is None else settings.controls[expressed]
        estimate = estimate_size_factors(counts, str(settings.estimator), names, controls=controls, offsets=offsets)
        size_factors, split.source = estimate.values, estimate.source
    options = settings.options
    if hasattr(options, "recentre"):
        by_default = settings.estimator == DEFAULT_ESTIMATOR and settings.controls is None and split.source != "equal"
        options = replace(options, recentre=by_default)
    design = replace(plan.design, size_factors=size_factors, offsets=offsets)
    return Task(counts, expressed, replace(plan, design=design), names, settings.method, options)

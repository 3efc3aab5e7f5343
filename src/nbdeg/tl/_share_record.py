"""Arranges the outcome of sharing as a run like any other."""

from __future__ import annotations

from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from .. import _schema as schema
from .._input.labels import in_memory
from ..get._stored import Comparison
from ..stats._decision import Decision, decide, is_called
from ._gene_fields import signed_score
from ._report import limit_note
from ._store import Fields

if TYPE_CHECKING:
    from ..stats._share import Model, Shared

_KEPT = (
    *(schema.MEAN, schema.ALPHA, schema.SUBJECT_VARIANCE, schema.STATUS),
    *(schema.LOG2FC_RAW, schema.LOG2FC_MLE, schema.LOG2FC_SE, schema.PVALUE),
)


def shared_fields(
    comparisons: list[Comparison], key: str, model: Model, shared: Shared, unit: np.ndarray, fdr: float
) -> Fields:
    """`shared` has a column for each of `comparisons`, in steps of `unit`."""
    source, rows = comparisons[0], [each.row for each in comparisons]
    adata, n_rows = source.adata, len(source.run[schema.COMPARISONS])
    threshold = float(source.params.get("lfc_threshold", 0.0)) * unit
    log_odds = shared.log_odds(str(source.params.get("alternative", "two-sided")), threshold)
    pi1 = (np.nansum(expit(log_odds), axis=0) + 0.5) / (np.count_nonzero(~np.isnan(log_odds), axis=0) + 1)
    log_bf = log_odds - logit(pi1)
    decisions = [decide(column, share, 0.0) for column, share in zip(log_bf.T, pi1, strict=True)]
    qvalue, mean, sd = np.column_stack([each.qvalue for each in decisions]), shared.mean, shared.sd
    columns = {
        schema.LOG2FC: mean / unit,
        schema.LOG2FC_LOW: shared.limit(-1) / unit,
        schema.LOG2FC_HIGH: shared.limit(1) / unit,
        schema.LOG2FC_SD: sd / unit,
        schema.SCORE: signed_score(mean, log_bf),
        schema.LOG_BF: log_bf,
        schema.POSTERIOR: np.column_stack([each.posterior for each in decisions]),
        schema.LFSR: shared.lfsr,
        schema.QVALUE: qvalue,
        schema.SIGNIFICANT: is_called(qvalue, log_bf, fdr, 0.0),
    }
    varm = {field: _widened(values, rows, n_rows) for field, values in columns.items()}
    varm |= {
        field: np.array(adata.varm[source.name_of(field)]) for field in _KEPT if source.name_of(field) in adata.varm
    }
    varm[schema.STATUS][:, np.setdiff1d(np.arange(n_rows), rows)] = schema.NOT_COMPARED
    var = {schema.IN_ANY: shared.in_any, schema.IN_ALL: shared.in_all, schema.IN_ONE: shared.in_one}
    size_factors = in_memory(adata.obs).get(schema.stored_name(source.key, schema.SIZE_FACTOR))
    run = _run(source, rows, _widened(pi1, rows, n_rows), decisions, fdr)
    run[schema.COMPARISONS][schema.PI1_LEARNED] = np.minimum(run[schema.PI1] / model.kept, 1)
    run[schema.SHARING] = _learned(model, rows, n_rows)
    return Fields(
        obs={}
        if size_factors is None
        else {schema.stored_name(key, schema.SIZE_FACTOR): size_factors.to_numpy(copy=True)},
        var={schema.stored_name(key, field): values for field, values in var.items()},
        varm={schema.stored_name(key, field): varm[field] for field in schema.GENE_FIELDS if field in varm},
        uns={key: run},
    )


def _run(source: Comparison, rows: list[int], pi1: np.ndarray, decisions: list[Decision], fdr: float) -> dict[str, Any]:
    """The source's entry in ``uns``, with all that depends on the posteriors replaced."""
    replaced = {schema.ANY_DIFFERENCE, schema.FDP_CURVE}
    run = {name: deepcopy(part) for name, part in source.run.items() if name not in replaced}
    run[schema.PARAMS].pop("pi1", None)
    run[schema.PARAMS] |= {"fdr": fdr, schema.SHARED_FROM: source.params.get(schema.SHARED_FROM, source.key)}
    table = run[schema.COMPARISONS].drop(columns=schema.ACROSS, errors="ignore")
    reasons = np.array(table[schema.SKIPPED], dtype=object)
    reasons[np.isnan(pi1) & (reasons == "")] = "A joint test has no fold change to share."
    skipped = pd.Series(reasons, table.index, dtype=object)
    lengths = [each.expected_fdp.size for each in decisions]
    curve = {
        schema.N_SELECTED: np.concatenate([np.arange(1, length + 1) for length in lengths]),
        schema.EXPECTED_FDP: np.concatenate([each.expected_fdp for each in decisions]),
        schema.POSTERIOR: np.concatenate([each.ranked_posterior for each in decisions]),
        schema.COMPARISON: np.repeat(rows, lengths),
    }
    return run | {
        schema.COMPARISONS: table.assign(**{schema.PI1: pi1, schema.FDR: fdr, schema.TOP: 0, schema.SKIPPED: skipped}),
        schema.PI1: pi1,
        schema.FDP_CURVE: pd.DataFrame(curve),
    }


def _learned(model: Model, rows: list[int], n_rows: int) -> dict[str, Any]:
    patterns, noise = model.patterns, model.noise
    correlation = np.tensordot(noise.weights.mean(axis=0), noise.correlation, 1)
    table = {"shape": pd.Series(patterns.shape_names, dtype=object), "weight": model.weights.sum(axis=1)}
    return {
        schema.PATTERNS: pd.DataFrame(table),
        schema.CHANCE: _widened(patterns.chance / (1 - patterns.all_off[:, None]), rows, n_rows),
        schema.NOISE_CORRELATION: _widened(_widened(correlation, rows, n_rows).T, rows, n_rows),
        schema.NOISE_SCALE: _widened(noise.scale, rows, n_rows),
    }


def _widened(values: np.ndarray, rows: list[int], n_rows: int) -> np.ndarray:
    """With a place on the last axis for the skipped comparisons too."""
    wide = np.full((*values.shape[:-1], n_rows), False if values.dtype == bool else np.nan, dtype=values.dtype)
    wide[..., rows] = values
    return wide


def summary_line(comparisons: list[Comparison], key: str, fields: Fields) -> str:
    source, rows, run = comparisons[0], [each.row for each in comparisons], fields.uns[key]
    called = np.count_nonzero(fields.varm[schema.stored_name(key, schema.SIGNIFICANT)])
    before = np.count_nonzero(np.asarray(source.adata.varm[source.name_of(schema.SIGNIFICANT)])[:, rows])
    in_all, in_one = (
        np.sum(fields.var[schema.stored_name(key, name)] > 0.5) for name in (schema.IN_ALL, schema.IN_ONE)
    )
    return (
        f"Shared evidence between {len(rows)} comparisons, into the key {key!r}: {called:,} calls at FDR "
        f"{run[schema.PARAMS]['fdr']:g}, where {source.key!r} has {before:,}. {in_all:,} genes probably change in all, "
        f"and {in_one:,} in only one.{limit_note(fields, key)}"
    )

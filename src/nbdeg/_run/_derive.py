"""Runs that are made from another, without the counts. They keep its format."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _schema as schema
from .._input.labels import in_memory
from ..stats._fold_change import PlainEstimate
from ..stats._types import Bools, Evidence
from ._names import RUN_TAG, Entry, stored_name
from ._provenance import add_tags, gene_positions, new_tags
from ._results import Result, add_results, storable, storable_table
from ._run import Comparison, Run
from ._store import Fields


class Calls(NamedTuple):
    """A new list for a comparison, and the new values of that comparison's last three fields."""

    comparison: Comparison
    called: Bools
    fdr: float
    top: int
    across: float


def with_calls(run: Run, lists: Iterable[Calls], fdr: float | None) -> Fields:
    """`fdr` is the run's new level, if all its lists have one."""
    entry = _editable(run.stored)
    fields = Fields(uns={run.key: entry})
    for comparison, called, level, top, across in lists:
        flags = {schema.SIGNIFICANT: called}
        if comparison.stores(schema.CANDIDATE):
            flags[schema.CANDIDATE] = replace(comparison, fdr=level, top=top, across=across).candidates(called)
        for field, values in flags.items():
            name = comparison.name_of(field)
            if not comparison.in_varm:
                fields.var[name] = values
                continue
            if name not in fields.varm:
                fields.varm[name] = np.array(run.varm[name], dtype=bool)
            fields.varm[name][:, comparison.row] = values
        table = (entry["any_difference"] if comparison.any_difference else entry)["comparisons"]
        table.loc[table.index[comparison.row], ["fdr", "top"]] = level, top
        if "across" in table or not np.isnan(across):
            table.loc[table.index[comparison.row], "across"] = across
            if table["across"].isna().all():
                del table["across"]
    entry["params"]["fdr"] = run.fdr if fdr is None else fdr
    if (positions := gene_positions(run.adata, run.key, run.stored)) is not None:
        tags, name = new_tags(entry, positions), stored_name(run.key, RUN_TAG)
        fields.var |= {name: tags} if name in run.var else {}
        fields.varm |= {name: tags[:, None].copy()} if name in run.varm else {}
    return fields


def _editable(entry: Entry) -> dict[str, Any]:
    """A copy, so that the stored run is replaced whole and other objects that share it are left alone."""
    edited = {name: part.copy() if name in {"params", "comparisons"} else part for name, part in entry.items()}
    return edited | ({"any_difference": _editable(entry["any_difference"])} if "any_difference" in entry else {})


def with_warnings(run: Run, warnings: list[str]) -> Fields:
    return Fields(uns={run.key: {**run.stored, "warnings": storable(warnings)}})


def with_shared_evidence(
    run: Run, key: str, evidence: dict[Comparison, Evidence], fdr: float, warnings: list[str], model: Any, shared: Any
) -> Fields:
    """A run under `key` that has new `evidence` for some of the comparisons, from the `model` of `stats._share`."""
    entry = {name: deepcopy(part) for name, part in run.stored.items() if name not in {"any_difference", "fdp_curve"}}
    entry["params"] |= {"fdr": fdr, "shared_from": run.shared_from or run.key}
    if not run.claim.is_equivalence:
        entry["params"].pop("pi1", None)
    if warnings:
        entry["warnings"] = storable(list(dict.fromkeys([*run.warnings, *warnings])))
    fields, results, of_fits = Fields(uns={key: entry}), {}, []
    for each, found in evidence.items():
        raw = each.field(schema.LOG2FC_RAW) if each.has(schema.LOG2FC_RAW) else None
        results[each.row] = Result(found, PlainEstimate(raw, ~np.isnan(found.log_bf)), np.ones(found.log_bf.size, bool))
        kept = filter(each.has, (schema.MEAN, schema.ALPHA, schema.SUBJECT_VARIANCE))
        of_fits.append(([each.row], {name: each.field(name) for name in kept}))
    unshared = "A joint test has no fold change to share."
    reasons = [each.skipped or unshared * (each not in evidence) for each in run.comparisons]
    table = entry["comparisons"].drop(columns="across", errors="ignore").assign(fdr=fdr, top=0)
    table["skipped"] = storable_table({"skipped": reasons})["skipped"].set_axis(table.index)
    entry["sharing"] = _learned(model, list(results), len(table))
    entry |= add_results(fields, key, table, results, of_fits) | {"prior": entry["prior"]}
    fields.var |= {stored_name(key, name): getattr(shared, name) for name in schema.SHARED_FIELDS}
    if (size_factors := in_memory(run.adata.obs).get(stored_name(run.key, schema.SIZE_FACTOR))) is not None:
        fields.obs[stored_name(key, schema.SIZE_FACTOR)] = size_factors.to_numpy(copy=True)
    if (positions := gene_positions(run.adata, run.key, run.stored)) is not None:
        add_tags(entry, key, fields.var, fields.varm, positions)
    return fields


def _learned(model: Any, rows: list[int], n_rows: int) -> dict[str, Any]:
    def widened(values: np.ndarray) -> np.ndarray:
        """With a place on the last axis for the skipped comparisons too."""
        wide = np.full((*values.shape[:-1], n_rows), np.nan)
        wide[..., rows] = values
        return wide

    patterns, noise = model.patterns, model.noise
    return {
        "patterns": storable_table({"shape": list(patterns.shape_names), "weight": model.weights.sum(axis=1)}),
        "chance": widened(patterns.chance / (1 - patterns.all_off[:, None])),
        "noise_correlation": widened(widened(np.tensordot(noise.weights.mean(axis=0), noise.correlation, 1)).T),
        "noise_scale": widened(noise.scale),
    }

"""The one way to read what `tl.test` stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _schema as schema
from .._input.labels import as_list, as_text, choices, in_memory, listing
from .._messages import warn
from ._tie import check_whole, format_of, gene_positions, notes_on_labels


def is_run(entry: object) -> bool:
    """Whether an entry of ``uns`` was written by `tl.test`."""
    return isinstance(entry, Mapping) and schema.VERSION in entry


def read_run(adata: AnnData, key: str) -> Mapping[str, Any]:
    """``adata.uns[key]``, once its format is known to be one that this version can read."""
    if not isinstance(adata, AnnData):
        raise TypeError(f"Expected an AnnData object, not a {type(adata).__name__}.")
    run: Any = adata.uns.get(key)
    if not is_run(run):
        others = [name for name, entry in adata.uns.items() if is_run(entry)]
        remedy = f"It has results under {listing(others)}: pass one as key." if others else "Run nbdeg.tl.test first."
        raise ValueError(f"adata has no nbdeg results under the key {key!r}. {remedy}")
    if (version := format_of(run)) > schema.FORMAT_VERSION:
        raise ValueError(
            f"The results under {key!r} have format version {version}, and this nbdeg reads up to version "
            f"{schema.FORMAT_VERSION}. They come from a newer nbdeg: upgrade it."
        )
    return run if isinstance(run.get(schema.COMPARISONS), pd.DataFrame) else _loaded(run)


def _loaded(entry: Any) -> Any:
    """What ``read_lazy`` left on disk."""
    if hasattr(entry, "to_memory"):
        return entry.to_memory()
    if isinstance(entry, Mapping):
        return {name: _loaded(part) for name, part in entry.items()}
    return entry.compute() if hasattr(entry, "compute") else entry


@dataclass(frozen=True)
class Comparison:
    """One stored test of all genes: a group against a reference, a slope, another contrast, or a joint test."""

    adata: AnnData
    key: str
    run: Mapping[str, Any]
    row: int
    """In its table of comparisons, and so its column in ``varm``."""
    any_difference: bool
    group: str
    """The label that `group=` takes: a level, a slope's column or a contrast's name. Empty for any difference."""
    reference: str
    """Empty unless the kind is ``groups`` or ``rest``."""
    split: str
    """Empty without `split_by`."""
    pi1: float
    fdr: float
    top: int
    skipped: str

    @property
    def params(self) -> Mapping[str, Any]:
        return self.run[schema.PARAMS]

    @property
    def entry(self) -> Mapping[str, Any]:
        """The part of ``uns`` that holds this comparison's table, prior and curve."""
        return self.run[schema.ANY_DIFFERENCE] if self.any_difference else self.run

    @property
    def in_varm(self) -> bool:
        return "split_by" in self.params or len(self.entry[schema.COMPARISONS]) > 1

    @property
    def title(self) -> str:
        """Such as ``stim vs ctrl in B cells``."""
        if self.any_difference:
            what = f"any difference by {self.params['groupby']}"
        else:
            plain = f"{self.group} vs {self.reference}" if self.reference else f"slope on {self.group}"
            what = self._stored(schema.DESCRIPTION) or plain
        return f"{what} in {self.split}" if self.split else what

    @property
    def kind(self) -> str:
        """``groups``, ``rest``, ``slope``, ``contrast`` or ``joint``, which `_schema` explains."""
        if self.any_difference:
            return schema.JOINT
        return self._stored(schema.KIND) or (schema.GROUPS if self.reference else schema.SLOPE)

    @property
    def has_fold_change(self) -> bool:
        return self.kind != schema.JOINT

    @property
    def columns(self) -> list[str]:
        """The columns of ``obs`` that the tested term involves, then those with which it interacts."""
        if schema.TESTED_COLUMNS not in self.run:
            return [str(self.params["groupby"])]
        table = self.run[schema.TESTED_COLUMNS]
        return [str(name) for name in table[schema.COLUMN][table[schema.GROUP] == self.group]]

    @property
    def design_columns(self) -> list[str]:
        """All columns of ``obs`` in the model: tested ones, covariates and subjects."""
        others = self.run.get(schema.DESIGN_COLUMNS, self.params.get("covariates"))
        return list(dict.fromkeys([*self.columns, *map(str, as_list(others))]))

    def sample_weights(self) -> np.ndarray | None:
        """For each row of `samples_of`, the weight of its log count in the contrast's least-squares estimate.

        They sum to 0. Only a run with a formula stores them, and a joint test has none.
        """
        if schema.SAMPLE_WEIGHTS not in self.run or not self.has_fold_change:
            return None
        position = pd.Index(self.run[schema.COMPARISONS][schema.GROUP]).unique().get_loc(self.group)
        in_split = (self.run[schema.SAMPLES][schema.SPLIT] == self.split).to_numpy()
        return np.asarray(self.run[schema.SAMPLE_WEIGHTS])[in_split, position]

    def _stored(self, column: str) -> str:
        table = self.entry[schema.COMPARISONS]
        return str(table[column].iloc[self.row]) if column in table else ""

    @property
    def pi1_learned(self) -> float:
        """What `pi1` would be without its limit. Missing for the paper's methods, and before format 3."""
        return float(self._stored(schema.PI1_LEARNED) or "nan")

    @property
    def prior(self) -> Mapping[str, Any]:
        priors = self.entry[schema.PRIOR]
        return priors[str(self.row)] if self.in_varm else priors

    def name_of(self, field: str) -> str:
        """The name under which ``var`` or ``varm`` holds a field."""
        return schema.stored_name(self.key, field, any_difference=self.any_difference and self.in_varm)

    def gene_positions(self) -> np.ndarray | None:
        """Where each gene of ``adata`` stood when it was tested. Format 1 does not say."""
        return gene_positions(self.adata, self.key, self.run, in_varm=self.in_varm)

    @property
    def least_log_bf(self) -> float:
        """Below this, no gene is called at an FDR. The paper's methods and runs of format 1 have no such floor."""
        return 0.0 if self.params["method"] == "adaptive" and format_of(self.run) > 1 else -np.inf

    def genes(self) -> pd.DataFrame:
        """A copy of the fields that the method stored, without their prefix, in the order of ``adata.var``."""
        store: Any = self.adata.varm if self.in_varm else in_memory(self.adata.var)
        if self.name_of(schema.LOG_BF) not in store:
            raise ValueError(
                f"adata.uns[{self.key!r}] describes a test, but adata.{'varm' if self.in_varm else 'var'} lacks "
                f"{self.name_of(schema.LOG_BF)!r}. Run nbdeg.tl.test again."
            )
        wanted = [name for name in schema.RESULT_FIELDS if self.has_fold_change or name not in schema.OF_FOLD_CHANGE]
        fields = {field: store[self.name_of(field)] for field in wanted if self.name_of(field) in store}
        columns = {
            field: np.asarray(values[:, self.row]) if self.in_varm else values.to_numpy()
            for field, values in fields.items()
        }
        table = pd.DataFrame(columns, index=self.adata.var_names.copy(), copy=True)
        if schema.STATUS in table:
            table[schema.STATUS] = pd.Categorical(columns[schema.STATUS].astype(object), categories=schema.STATUSES)
        return table

    def fdp_curve(self) -> pd.DataFrame:
        """The curve over all genes that were tested, whichever of them ``adata`` still holds."""
        curve = self.entry[schema.FDP_CURVE]
        if self.in_varm:
            rows = curve[schema.COMPARISON].to_numpy()  # ascending
            curve = curve.iloc[slice(*np.searchsorted(rows, np.array([self.row, self.row + 1], dtype=rows.dtype)))]
        curve = curve[[schema.N_SELECTED, schema.EXPECTED_FDP, schema.POSTERIOR]].reset_index(drop=True)
        return curve.astype({schema.N_SELECTED: np.int64})


def find_comparisons(
    adata: AnnData, key: str, *, group: object = None, split: object = None, any_difference: bool = False
) -> list[Comparison]:
    """The comparisons that match and were made, at least one. An absent `group` or `split` matches all."""
    run = read_run(adata, key)
    check_whole(adata, key, run)
    if any_difference and schema.ANY_DIFFERENCE not in run:
        raise ValueError(f"The run under {key!r} has no test of any difference, which needs more than two groups.")
    if any_difference and group is not None:
        raise ValueError("The test of any difference covers all groups. Leave out group.")
    if split is not None and "split_by" not in run[schema.PARAMS]:
        raise ValueError(f"The run under {key!r} had no split_by. Leave out split.")
    table = (run[schema.ANY_DIFFERENCE] if any_difference else run)[schema.COMPARISONS]
    found = [
        Comparison(
            adata,
            key,
            run,
            row,
            any_difference,
            group=str(values[schema.GROUP]),
            reference=str(values[schema.REFERENCE]),
            split=str(values[schema.SPLIT]),
            pi1=float(values[schema.PI1]),
            fdr=float(values[schema.FDR]),
            top=int(values[schema.TOP]),
            skipped=str(values[schema.SKIPPED]),
        )
        for row, values in enumerate(table.to_dict("records"))
    ]
    for argument, wanted in (("group", group), ("split", split)):
        if wanted is not None:
            text, labels = as_text(wanted), dict.fromkeys(getattr(each, argument) for each in found)
            if text not in labels:
                is_reference = argument == "group" and text == found[0].reference
                cause = "is the reference" if is_reference else f"is not among the results under {key!r}"
                raise ValueError(f"{argument}: {text!r} {cause}. {choices(text, labels)}")
            found = [each for each in found if getattr(each, argument) == text]
    if not (made := [each for each in found if not each.skipped]):
        raise ValueError(f"The comparison {found[0].title!r} was skipped. {found[0].skipped}")
    made[0].gene_positions()  # refuses the fields of another run
    for note in notes_on_labels(adata, key, run):
        warn(note)
    return made


def one_comparison(
    adata: AnnData, key: str, *, group: object = None, split: object = None, any_difference: bool = False
) -> Comparison:
    """The comparison that `group` and `split` single out, or an error that lists the choices."""
    found = find_comparisons(adata, key, group=group, split=split, any_difference=any_difference)
    if len(found) > 1:
        labels = {name: dict.fromkeys(getattr(each, name) for each in found) for name in ("group", "split")}
        needed = " and ".join(
            f"{name}= ({listing(options, 40)})" for name, options in labels.items() if len(options) > 1
        )
        raise ValueError(f"The run under {key!r} holds several comparisons. Choose one with {needed}.")
    return found[0]

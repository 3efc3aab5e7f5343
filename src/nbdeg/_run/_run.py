"""A run, its comparisons, and the claim that they tested."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _schema as schema
from .._input.labels import as_list
from ..stats._decision import is_called, least_log_bf, least_posterior
from ..stats._types import Bools, Floats
from . import _candidates
from ._names import Entry, format_of, stored_name
from ._provenance import notes_on_labels
from ._upgrade import upgraded

_OVERWRITTEN = (
    "The release that tested this one group against the rest stored the calls of the test of any difference in place "
    "of the group's own. Run nbdeg.tl.test again."
)


@dataclass(frozen=True)
class Claim:
    """What a call says of a gene, and so what the posterior is the probability of."""

    alternative: str = "two-sided"
    threshold: float = 0.0

    @property
    def is_equivalence(self) -> bool:
        return self.alternative == "equivalent"

    def __str__(self) -> str:
        """As an inequality. Empty for the usual claim, that the gene changes."""
        return {
            "greater": f"log2 fold change > {self.threshold:g}",
            "less": f"log2 fold change < {0 - self.threshold:g}",
            "equivalent": f"|log2 fold change| < {self.threshold:g}",
        }.get(self.alternative, f"|log2 fold change| > {self.threshold:g}" * bool(self.threshold))


@dataclass(frozen=True, eq=False)
class Run:
    """What one call of `tl.test` or `tl.share` asked and found."""

    adata: AnnData
    key: str
    var: Any
    varm: Mapping[str, Any]
    """With `var`, the genes' fields by their stored names: those of `adata`, or those about to be stored in it."""
    stored: Entry
    entry: Entry
    """`stored` in the current format. Neither is for use outside this package."""

    # The arguments of the test, as they were resolved
    method: str
    fdr: float
    size_factors: str
    groupby: str = ""
    groups: Sequence[str] = ()
    reference: str = ""
    design: str = ""
    covariates: Sequence[str] = ()
    sample_key: Sequence[str] = ()
    split_by: str = ""
    min_cells: int = 0
    layer: str | None = None
    control_genes: Sequence[str] = ()
    offsets: str | None = None
    alternative: str = "two-sided"
    lfc_threshold: float = 0.0
    pi1: float | None = None
    hidden_batch: bool | None = None
    shared_from: str = ""
    """The key of the run whose comparisons were shared."""

    @classmethod
    def of(cls, adata: AnnData, key: str, stored: Entry, var: Any, varm: Mapping[str, Any]) -> Run:
        given = {each: stored["params"][each.name] for each in fields(cls) if each.name in stored["params"]}
        arguments: dict[str, Any] = {
            each.name: np.ravel(value).tolist() if each.default == () else np.asarray(value).item()
            for each, value in given.items()
        }
        return cls(adata, key, var, varm, stored, upgraded(stored), **arguments)

    @property
    def claim(self) -> Claim:
        return Claim(self.alternative, self.lfc_threshold)

    @property
    def release(self) -> str:
        """The version of nbdeg that made the run. The first release recorded neither that nor its warnings."""
        return str(self.entry.get("nbdeg_version", ""))

    @property
    def warnings(self) -> list[str]:
        return [str(text) for text in as_list(self.entry.get("warnings"))]

    @property
    def samples(self) -> pd.DataFrame:
        """Those that were fitted, in all splits, with what the checks found of each."""
        return self.entry["samples"]

    @property
    def summed_by(self) -> list[str]:
        """The columns of ``obs`` whose combinations are the samples. Empty if rows were not summed."""
        shorthand = filter(None, [*self.sample_key, self.groupby, self.split_by]) if self.sample_key else []
        return [str(name) for name in as_list(self.entry.get("summed_by", shorthand))]

    @property
    def least_log_bf(self) -> float:
        """Below this, no gene is called at an FDR. Format 1 had no such floor."""
        return least_log_bf(self.method) if format_of(self.stored) > 1 else -np.inf

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Split by split, the skipped ones too."""
        return self._rows(self.entry, any_difference=False)

    @cached_property
    def any_difference(self) -> list[Comparison]:
        """With more than two groups, that test in each split."""
        return self._rows(self.entry["any_difference"], any_difference=True) if "any_difference" in self.entry else []

    def _rows(self, entry: Entry, *, any_difference: bool) -> list[Comparison]:
        rows = entry["comparisons"][[each.name for each in fields(Comparison)[3:]]].to_dict("records")
        return [Comparison(self, row, any_difference, **values) for row, values in enumerate(rows)]

    @property
    def tested_columns(self) -> list[str]:
        """The columns of ``obs`` that any of the comparisons involves."""
        return as_list(map(str, self.entry.get("tested_columns", {"column": [self.groupby]})["column"]))

    def doubts(self) -> list[str]:
        """A warning for each column of ``obs`` that has changed since the test, and for a fault of its release."""
        is_overwritten = format_of(self.stored) < 4 and len(self.comparisons) == 1 and self.any_difference
        return notes_on_labels(self.adata, self.key, self.stored) + [_OVERWRITTEN] * bool(is_overwritten)

    def sharing(self) -> pd.DataFrame | None:
        """After `tl.share`, each gene's probability of changing in any, in all and in only one comparison."""
        names = {field: stored_name(self.key, field) for field in schema.SHARED_FIELDS}
        if not self.shared_from or any(name not in self.var for name in names.values()):
            return None
        return pd.DataFrame({field: np.asarray(self.var[name]) for field, name in names.items()})


@dataclass(frozen=True, eq=False)
class Comparison:
    """One test of all genes: a group against a reference, a slope, another contrast, or a joint test."""

    run: Run
    row: int
    """In its table of comparisons, and so its column in ``varm``. The table has the fields from `group` on."""
    any_difference: bool
    group: str
    """The label that `group=` takes: a level, a slope's column or a contrast's name. Empty for any difference."""
    reference: str
    """Empty unless the kind is ``groups`` or ``rest``."""
    split: str
    kind: str
    description: str
    definition: str
    """The comparison in the design's own terms, whatever its label. Empty before format 4."""
    unit: float
    """The step in the tested variable that is like the one between two groups: for a slope, two standard deviations."""
    n_group: int
    n_reference: int
    pi1: float
    pi1_learned: float
    """What `pi1` would be without its limit. Missing where it had none."""
    fdr: float
    top: int
    """The length of the list, unless it was chosen by its own level. `fdr` is then the list's expected FDP."""
    across: float
    """The level of the one list over several comparisons of which these calls are part. Missing if there is none."""
    skipped: str

    @property
    def adata(self) -> AnnData:
        return self.run.adata

    # What was asked

    @property
    def subject(self) -> str:
        """Such as ``stim vs ctrl``."""
        return f"{self.description} by {self.run.groupby}" if self.any_difference else self.description

    @property
    def title(self) -> str:
        return f"{self.subject} in {self.split}" if self.split else self.subject

    @property
    def claim(self) -> Claim:
        """Before format 4, the test of any difference ignored the run's threshold and alternative."""
        return Claim() if self.any_difference and format_of(self.run.stored) < 4 else self.run.claim

    @property
    def has_fold_change(self) -> bool:
        return self.kind != schema.JOINT

    @property
    def has_direction(self) -> bool:
        """Whether a call says that a gene went up or down."""
        return self.has_fold_change and not self.claim.is_equivalence

    @property
    def is_per_unit(self) -> bool:
        """Whether the size of a fold change depends on the units of a column of numbers, or of the user's weights.

        A difference between groups has a unit of 1, and an interaction of two or three factors one of ½ or ¼.
        """
        return self.kind == schema.SLOPE or not np.isclose(self.unit, [1, 0.5, 0.25], rtol=1e-9).any()

    @property
    def columns(self) -> list[str]:
        """The columns of ``obs`` that the tested term involves, then those with which it interacts."""
        if (table := self.run.entry.get("tested_columns")) is None or self.any_difference:
            return [self.run.groupby]
        return [str(name) for name in table["column"][table["group"] == self.group]]

    @property
    def design_columns(self) -> list[str]:
        """All columns of ``obs`` in the model: tested ones, covariates and subjects."""
        return as_list([*self.columns, *map(str, as_list(self.run.entry.get("design_columns", self.run.covariates)))])

    # The fit

    @property
    def sample_rows(self) -> np.ndarray:
        """The rows of the run's samples that were in this fit, those of other groups too."""
        return np.flatnonzero(self.run.samples[schema.SPLIT] == self.split)

    def samples(self) -> pd.DataFrame:
        """Those rows, indexed by name."""
        table = self.run.samples.iloc[self.sample_rows]
        return table.set_axis(pd.Index(table[schema.SAMPLE].to_numpy(dtype=object), dtype=object))

    @property
    def typical_size_factor(self) -> float:
        """It turns a normalised count into reads, and is far from 1 where users gave library sizes as size factors."""
        return float(np.exp(np.log(self.samples()[schema.SIZE_FACTOR]).mean()))

    def sample_weights(self) -> Floats | None:
        """With a formula, the weight of each sample's log count in the least-squares estimate. They sum to 0."""
        if "sample_weights" not in self.run.entry or not self.has_fold_change:
            return None
        position = as_list(each.group for each in self.run.comparisons).index(self.group)
        return np.asarray(self.run.entry["sample_weights"])[self.sample_rows, position]

    @property
    def prior(self) -> Mapping[str, Any]:
        return self._entry["prior"][str(self.row)] if self.in_varm else self._entry["prior"]

    @property
    def correction(self) -> float:
        """The most that the ratio of two size factors was multiplied by, to put the unchanged genes at no change."""
        factors = np.asarray(self.prior.get("size_factor_correction", 1.0))
        return float(factors.max() / factors.min())

    def null_error(self, variance: Floats) -> Floats:
        """The standard error of an unchanged gene whose log counts have this variance. Missing before format 3."""
        between = self.field(schema.SUBJECT_VARIANCE) if self.has_random_intercept else 0.0
        factors = [self.prior.get(f"variance_per_{name}", np.nan) for name in ("alpha", "subject_variance")]
        return np.sqrt(factors[0] * variance + factors[1] * between)

    @property
    def shift(self) -> float:
        """What formats 1 and 2 took off the log2 fold changes, in place of that correction."""
        return float(self.prior.get("log2fc_centre", 0.0))

    @property
    def has_scatter_errors(self) -> bool:
        """Whether `log2fc_se` is the scatter of a repeat. In older runs it is worked back from the p-value."""
        return "learned_weight" in self.prior.get("effect", ())

    @property
    def has_random_intercept(self) -> bool:
        return "within_share" in self.prior.get("dispersion", ())

    # What was found

    @property
    def _entry(self) -> Entry:
        return self.run.entry["any_difference"] if self.any_difference else self.run.entry

    @property
    def in_varm(self) -> bool:
        return bool(self.run.split_by) or len(self._entry["comparisons"]) > 1

    def name_of(self, field: str) -> str:
        """The name under which ``var`` or ``varm`` holds a field."""
        is_crowded = self.in_varm or (len(self.run.comparisons) == 1 and format_of(self.run.stored) > 3)
        return stored_name(self.run.key, field, any_difference=self.any_difference and is_crowded)

    def stores(self, field: str) -> bool:
        is_stored = self.name_of(field) in (self.run.varm if self.in_varm else self.run.var)
        return is_stored and (self.has_fold_change or field not in schema.OF_FOLD_CHANGE)

    def has(self, field: str) -> bool:
        """An older run stores no candidates, but has them if it kept the learned π₁."""
        return self.stores(field) or (field == schema.CANDIDATE and not np.isnan(self.pi1_learned))

    def field(self, field: str) -> np.ndarray:
        """One value for each gene of ``adata``. It is no copy."""
        name = self.name_of(field)
        if self.stores(field):
            return np.asarray(self.run.varm[name][:, self.row] if self.in_varm else self.run.var[name])
        if self.has(field):
            return self.candidates()
        raise ValueError(
            f"adata.uns[{self.run.key!r}] describes a test, but adata.{'varm' if self.in_varm else 'var'} lacks "
            f"{name!r}. Run nbdeg.tl.test again."
        )

    def genes(self) -> pd.DataFrame:
        """A copy of the fields that the method stored, in the order of ``adata.var``."""
        columns = {name: self.field(name) for name in schema.RESULT_FIELDS if name == schema.LOG_BF or self.has(name)}
        table = pd.DataFrame(columns, index=self.adata.var_names.copy(), copy=True)
        if schema.STATUS in table:
            table[schema.STATUS] = pd.Categorical(columns[schema.STATUS].astype(object), categories=schema.STATUSES)
        return table

    def fdp_curve(self) -> pd.DataFrame:
        """The curve over all genes that were tested, whichever of them ``adata`` still holds."""
        curve = self._entry["fdp_curve"]
        if self.in_varm:
            rows = curve["comparison"].to_numpy()  # ascending
            curve = curve.iloc[slice(*np.searchsorted(rows, np.array([self.row, self.row + 1], dtype=rows.dtype)))]
        curve = curve[[schema.N_SELECTED, schema.EXPECTED_FDP, schema.POSTERIOR]].reset_index(drop=True)
        return curve.astype({schema.N_SELECTED: np.int64})

    def called_at(self, fdr: float) -> Bools:
        return is_called(self.field(schema.QVALUE), self.field(schema.LOG_BF), fdr, self.run.least_log_bf)

    def eligible_posteriors(self) -> Floats:
        """Of all tested genes that a list may hold, whichever of them ``adata`` still has."""
        posterior = self.fdp_curve()[schema.POSTERIOR].to_numpy()
        return posterior[posterior >= self.pi1] if self.run.least_log_bf == 0 else posterior

    @property
    def holds_all_genes(self) -> bool:
        """Whether ``adata`` still has every gene that was tested."""
        return bool(np.count_nonzero(~np.isnan(self.field(schema.LOG_BF))) == len(self.fdp_curve()))

    def n_called(self) -> int:
        """The length of the list among all genes that were tested, whichever of them ``adata`` still has."""
        if self.holds_all_genes:
            return int(self.field(schema.SIGNIFICANT).sum())
        if self.top or not np.isnan(self.across):
            return self.top
        posterior = self.eligible_posteriors()
        return int(np.count_nonzero(posterior >= least_posterior(posterior, self.fdr)))

    def candidates(self, called: Bools | None = None) -> Bools:
        """The wider list at this comparison's level. It holds all calls: the stored ones, or else those `called`."""
        genes = {name: self.field(name) for name in _candidates.FIELDS if name != schema.LFSR or self.has(name)}
        genes |= {} if called is None else {schema.SIGNIFICANT: called}
        in_any = self.run.var.get(stored_name(self.run.key, schema.SHARED_FIELDS[0])) if self.run.shared_from else None
        unchanged = _candidates.unchanged_probability(
            genes, is_plain=not str(self.claim), in_any=None if in_any is None else np.asarray(in_any)
        )
        level = self.across if not np.isnan(self.across) else self.run.fdr if self.top else self.fdr
        eligible = None if self.holds_all_genes else self.eligible_posteriors()
        return _candidates.candidates(genes, unchanged, self.pi1, self.pi1_learned, level, eligible)

    def n_further_candidates(self) -> int:
        """Those of the genes of ``adata`` that are not called."""
        if not self.has(schema.CANDIDATE):
            return 0
        return int(np.count_nonzero(self.field(schema.CANDIDATE) & ~self.field(schema.SIGNIFICANT)))

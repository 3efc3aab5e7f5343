"""The names of everything that is stored in an AnnData object, and the version of that format.

A run under ``key`` stores ``uns[key]``, and each field as ``{key}_{field}``. No field ends with ``_`` and the name
of another, so that two keys can never claim the same column.
"""

from typing import Final

FORMAT_VERSION: Final = 3
"""Earlier formats are read as they stand, and never rewritten: `get` and `pl._effects` make up for what they lack."""
DEFAULT_KEY: Final = "nbdeg"

# layers
LENGTH_LAYER: Final = "effective_length"

# uns
TRANSFORMED_LAYERS: Final = "nbdeg_transformed_layers"
"""The names of the layers that `pp.transform` wrote."""

# obs
SIZE_FACTOR: Final = "size_factor"

# var for one comparison; varm, as genes × comparisons, for several
MEAN: Final = "mean"
ALPHA: Final = "alpha"
SUBJECT_VARIANCE: Final = "subject_variance"
LOG2FC: Final = "log2fc"
LOG2FC_LOW: Final = "log2fc_low"
LOG2FC_HIGH: Final = "log2fc_high"
LOG2FC_SD: Final = "log2fc_sd"
LOG2FC_RAW: Final = "log2fc_raw"
LOG2FC_MLE: Final = "log2fc_mle"
LOG2FC_SE: Final = "log2fc_se"
SCORE: Final = "score"
LOG_BF: Final = "log_bf"
POSTERIOR: Final = "posterior"
LFSR: Final = "lfsr"
QVALUE: Final = "qvalue"
PVALUE: Final = "pvalue"
SIGNIFICANT: Final = "significant"
STATUS: Final = "status"
DIAGNOSTICS: Final = ("mu_acceptance", "alpha_acceptance", "ess", "rhat", "log_bf_sd")
RUN_TAG: Final = "run_tag"
"""In var and in varm, wherever the run has fields: FIRST_TAG plus the gene's position when it was tested."""
RESULT_FIELDS: Final = (
    *(MEAN, ALPHA, LOG2FC, LOG2FC_LOW, LOG2FC_HIGH, LOG2FC_RAW),
    *(LOG_BF, POSTERIOR, LFSR, QVALUE, SIGNIFICANT, STATUS),
    *(LOG2FC_SD, SCORE, LOG2FC_MLE, LOG2FC_SE, SUBJECT_VARIANCE, PVALUE),
    *DIAGNOSTICS,
)
GENE_FIELDS: Final = (*RESULT_FIELDS, RUN_TAG)
OF_FOLD_CHANGE: Final = (LOG2FC, LOG2FC_LOW, LOG2FC_HIGH, LOG2FC_RAW, LFSR, LOG2FC_SD, SCORE, LOG2FC_MLE, LOG2FC_SE)
"""The fields that a joint test lacks."""

# var, for a shared run: the probability that a gene changes in any, in all and in only one comparison
IN_ANY: Final = "in_any"
IN_ALL: Final = "in_all"
IN_ONE: Final = "in_one"
SHARED_FIELDS: Final = (IN_ANY, IN_ALL, IN_ONE)

# var, by the estimator of tl.dispersion. A test leaves these alone.
ALPHA_ESTIMATES: Final = {"marginal": "alpha_marginal", "mle": "alpha_mle", "quasi": "alpha_quasi"}

# The values of STATUS. Genes with one of the first two were tested.
OK: Final = "ok"
OUTLIER: Final = "outlier"
NO_COUNTS: Final = "no_counts"
NOT_COMPARED: Final = "skipped"
STATUSES: Final = (OK, OUTLIER, NO_COUNTS, NOT_COMPARED)

# uns[key]
VERSION: Final = "format_version"
NBDEG_VERSION: Final = "nbdeg_version"
"""The release that made the run. The first recorded neither this nor WARNINGS."""
WARNINGS: Final = "warnings"
"""An array of the warnings that the run raised. Absent if there were none."""
PARAMS: Final = "params"
"""The arguments of the run, by their names. One that was absent is left out."""
SHARED_FROM: Final = "shared_from"
"""In PARAMS: the key of the run whose comparisons were shared."""
SAMPLES: Final = "samples"
COMPARISONS: Final = "comparisons"
PRIOR: Final = "prior"
"""With several comparisons, one entry for each, under its row number as text."""
PI1: Final = "pi1"
"""With several comparisons, an array with one value for each. Also a column of COMPARISONS."""
FDP_CURVE: Final = "fdp_curve"
ANY_DIFFERENCE: Final = "any_difference"
"""With more than two groups: COMPARISONS, PRIOR, PI1 and FDP_CURVE again, for the test of any difference."""
TESTED_COLUMNS: Final = "tested_columns"
"""With a formula: a table of GROUP and COLUMN, with a row for each column of obs that a comparison involves."""
COLUMN: Final = "column"
SAMPLE_WEIGHTS: Final = "sample_weights"
"""With a formula: the rows of SAMPLES × the distinct values of GROUP in COMPARISONS. Missing for a joint test."""
SUMMED_BY: Final = "summed_by"
"""With a formula and `sample_key`: the columns of obs whose combinations are the samples."""
DESIGN_COLUMNS: Final = "design_columns"
"""With a formula: the columns of obs that it names."""
SHARING: Final = "sharing"
"""What `tl.share` learned. Its arrays have a place for each row of COMPARISONS, missing where that was skipped."""
TIE: Final = "tie"
"""What shows whether fields, labels and counts are still those of this run. Format 1 has none."""

# The entries of SHARING
PATTERNS: Final = "patterns"
"""A table of the ways to change, with the `shape` and the `weight` (the share of all genes) of each."""
CHANCE: Final = "chance"
"""Patterns × comparisons: the probability that a gene of that pattern changes there."""
NOISE_CORRELATION: Final = "noise_correlation"
NOISE_SCALE: Final = "noise_scale"
"""By how much the noise that is each comparison's own was widened."""

# The entries of TIE
FIRST_TAG: Final = "first_tag"
"""A digest of the run and of its levels of calling, so `tl.select` changes it."""
N_GENES: Final = "n_genes"
PARTS: Final = "parts"
"""The names of the run's fields, arguments and priors."""
LABEL_COLUMNS: Final = "label_columns"
LABELS: Final = "labels"
"""The rows of SAMPLES × LABEL_COLUMNS, which are all the columns of obs that the run used, as text."""
COUNT_MARKS: Final = "count_marks"
"""Genes × up to 16 of the rows of SAMPLES: a byte computed from each count."""
TIE_ENTRIES: Final = (FIRST_TAG, N_GENES, PARTS, LABEL_COLUMNS, LABELS, COUNT_MARKS)

# The columns of COMPARISONS. Labels are text, and empty where they do not apply.
GROUP: Final = "group"
REFERENCE: Final = "reference"
SPLIT: Final = "split"
N_GROUP: Final = "n_group"
N_REFERENCE: Final = "n_reference"
PI1_LEARNED: Final = "pi1_learned"
"""What PI1 would be without the limit that the sure changes set. Only the default method has it, from format 3."""
FDR: Final = "fdr"
TOP: Final = "top"
"""The length of the list where it was chosen by length, else 0. FDR then holds the list's expected FDP."""
ACROSS: Final = "across"
"""The level of the one list of which this comparison's calls are part, else missing. Absent if there is no such list.

TOP and FDR then hold the length and the expected FDP of this part alone.
"""
SKIPPED: Final = "skipped"
"""Why the comparison was not made."""
KIND: Final = "kind"
DESCRIPTION: Final = "description"
"""What was tested, in words. This column and KIND are absent from format 1."""

# The values of KIND. With the first three, params has `groupby`, also where a formula was given.
GROUPS: Final = "groups"
"""GROUP against REFERENCE, two levels of `groupby`."""
REST: Final = "rest"
"""GROUP against the average of the other levels of `groupby`. REFERENCE is ``rest``."""
SLOPE: Final = "slope"
CONTRAST: Final = "contrast"
"""Any other comparison with a fold change. GROUP is its label, and REFERENCE is empty."""
JOINT: Final = "joint"
"""Several coefficients at once, with no fold change. The test of any difference is one."""

# The columns of SAMPLES, with GROUP, SPLIT and SIZE_FACTOR
SAMPLE: Final = "sample"
TOTAL: Final = "total_counts"
N_CELLS: Final = "n_cells"
"""Also the obs column that pseudobulk samples get."""

# The columns of FDP_CURVE, with POSTERIOR
N_SELECTED: Final = "n_selected"
EXPECTED_FDP: Final = "expected_fdp"
COMPARISON: Final = "comparison"
"""With several comparisons, the row number in COMPARISONS, which is also the column in varm."""


def stored_name(key: str, field: str, *, any_difference: bool = False) -> str:
    """The name of a field in obs, var or varm. `any_difference` gives that test's name in varm, for a split run."""
    return f"{key}_{field}_any" if any_difference else f"{key}_{field}"


def names_of_run(key: str) -> set[str]:
    """Every name in ``var`` or ``varm`` that a run under `key` can have written, and no other."""
    tested = {stored_name(key, name, any_difference=flag) for name in GENE_FIELDS for flag in (False, True)}
    return tested | {stored_name(key, name) for name in SHARED_FIELDS}

"""The names that users meet: of layers, of the columns of result tables, and of the values in them.

Where these are stored in an AnnData object is known only to `_run`.
"""

from typing import Final

DEFAULT_KEY: Final = "nbdeg"
LENGTH_LAYER: Final = "effective_length"
TRANSFORMED_LAYERS: Final = "nbdeg_transformed_layers"
"""The entry of ``uns`` that names the layers that `pp.transform` wrote."""

# For each gene. No field ends with _ and the name of another, so two keys can never claim the same stored name.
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
CANDIDATE: Final = "candidate"
STATUS: Final = "status"
DIAGNOSTICS: Final = ("mu_acceptance", "alpha_acceptance", "ess", "rhat", "log_bf_sd")
RESULT_FIELDS: Final = (
    *(MEAN, ALPHA, LOG2FC, LOG2FC_LOW, LOG2FC_HIGH, LOG2FC_RAW),
    *(LOG_BF, POSTERIOR, LFSR, QVALUE, SIGNIFICANT, STATUS),
    *(LOG2FC_SD, SCORE, LOG2FC_MLE, LOG2FC_SE, SUBJECT_VARIANCE, PVALUE, CANDIDATE),
    *DIAGNOSTICS,
)
OF_FOLD_CHANGE: Final = (LOG2FC, LOG2FC_LOW, LOG2FC_HIGH, LOG2FC_RAW, LFSR, LOG2FC_SD, SCORE, LOG2FC_MLE, LOG2FC_SE)
"""The fields that a joint test lacks."""
SHARED_FIELDS: Final = ("in_any", "in_all", "in_one")
"""After `tl.share`: the probability that a gene changes in any, in all and in only one comparison."""
ALPHA_ESTIMATES: Final = {"marginal": "alpha_marginal", "mle": "alpha_mle", "quasi": "alpha_quasi"}
"""By the estimator of `tl.dispersion`. A test leaves these alone."""

# The values of STATUS. Genes with one of the first two were tested.
OK: Final = "ok"
OUTLIER: Final = "outlier"
NO_COUNTS: Final = "no_counts"
NOT_COMPARED: Final = "skipped"
STATUSES: Final = (OK, OUTLIER, NO_COUNTS, NOT_COMPARED)

# The kinds of comparison. With the first three a run has a `groupby`, also where a formula was given.
GROUPS: Final = "groups"
"""A group against the reference, two levels of `groupby`."""
REST: Final = "rest"
"""A group against the average of the other levels of `groupby`."""
SLOPE: Final = "slope"
CONTRAST: Final = "contrast"
"""Any other comparison with a fold change."""
JOINT: Final = "joint"
"""Several coefficients at once, with no fold change. The test of any difference is one."""

# For each sample
SAMPLE: Final = "sample"
GROUP: Final = "group"
SPLIT: Final = "split"
SIZE_FACTOR: Final = "size_factor"
TOTAL: Final = "total_counts"
N_CELLS: Final = "n_cells"
FINDING: Final = "finding"

# For each length of a list, with POSTERIOR
N_SELECTED: Final = "n_selected"
EXPECTED_FDP: Final = "expected_fdp"

# The table of `tl.plan`, which is not stored

POWER_BY_LEVEL = ("power_under_10", "power_10_to_100", "power_100_to_1000", "power_over_1000")
PLAN_COLUMNS = (
    *("n_per_group", "log2fc", "depth", "power", "power_low", "power_high"),
    *(*POWER_BY_LEVEL, "paired", "pi1", "fdr"),
)

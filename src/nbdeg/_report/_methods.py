"""The design as a list, and the methods as a paragraph to paste into a paper. Each sentence must be true of its run."""

import platform
import re
from importlib.metadata import version
from math import isnan

import pandas as pd

from .. import __version__
from .. import _schema as schema
from .._run import Comparison, Run
from .._words import counted, joined, percent
from ._phrases import hypothesis

_ESTIMATORS = {
    "median_ratio": "the median of ratios",
    "poscounts": "the median of ratios over the counts above zero",
    "tmm": "the trimmed mean of M-values",
    "total": "the total counts",
    "equal": "equal size factors",
    "array": "size factors that were supplied",
}
_METHODS = {
    "adaptive": "its adaptive method, which learns the priors of the dispersions and the fold changes from all genes",
    "exact": "the priors of León-Novelo et al. (2017), integrated by quadrature",
    "gibbs": "the priors and the Gibbs sampler of León-Novelo et al. (2017)",
}
_AT_LEVEL = "at a posterior expected false discovery proportion of"
_LIMIT = (
    "To allow for correlation between genes, the prior probability of a change was limited according to the number of "
    "genes that the Benjamini–Hochberg procedure found."
)
_EQUIVALENCE = "For that claim the fold change had a wide prior, so that no gene with few reads counts as unchanged."


def versions() -> str:
    libraries = [f"{name} {version(name)}" for name in ("anndata", "numpy", "scipy", "pandas", "numba")]
    return joined([f"nbdeg {__version__}", *libraries, f"Python {platform.python_version()}"])


def design(comparisons: list[Comparison]) -> list[tuple[str, str]]:
    run, samples = comparisons[0].run, _samples(comparisons)
    groups = samples[schema.GROUP].value_counts(sort=False).drop("", errors="ignore").loc[lambda sizes: sizes > 0]
    sizes = f" ({joined([f'{number:,} {group}' for group, number in groups.items()])})" if len(groups) else ""
    if len(groups) > 6 or (len(groups) and not run.groupby):
        sizes = f", in {len(groups):,} groups of {' to '.join(map(str, sorted({groups.min(), groups.max()})))}"
    rows = {
        "Tested": _question(comparisons),
        "Formula": run.design,
        "Adjusted for": "" if run.design else joined(run.covariates) or "nothing",
        "Separately for": _splits(comparisons),
        "Samples": f"{len(samples):,}{sizes}",
        "Cells": _summing(comparisons),
        "Normalised by": _normalisation(run),
        "Evidence": "shared between the comparisons" * bool(run.shared_from and not run.claim.is_equivalence),
        "Looked for": _hypotheses(comparisons),
        "Genes called": _rule(comparisons),
        "Warnings": "" if run.release else "not kept by the release that made this run",
    }
    return [(name, text) for name, text in rows.items() if text]


def paragraph(comparisons: list[Comparison]) -> str:
    run = comparisons[0].run
    adjusted = f", in the model {run.design}" if run.design else ""
    adjusted += f", adjusting for {joined(run.covariates, 100)}" if run.covariates else ""
    within = f", separately for {_splits(comparisons)}" if run.split_by else ""
    shrunken = run.method == "adaptive" and any(each.has_fold_change for each in comparisons)
    sentences = [
        f"The counts of {_summing(comparisons)}." if run.sample_key else "",
        f"Differential expression in {counted(len(_samples(comparisons)), 'sample')} was tested with nbdeg "
        f"{run.release or '(version not recorded)'}, using {_METHODS.get(run.method, run.method)}.",
        f"Counts were modelled as negative binomial, and normalised by {_normalisation(run)}.",
        _correction(comparisons),
        f"We tested {_question(comparisons)}{adjusted}{within}.",
        _without_random_intercept(comparisons),
        "The null hypothesis was widened for a suspected, unrecorded batch." if run.hidden_batch else "",
        f"Each gene was given a Bayes factor for {_hypotheses(comparisons)}, with its mean and dispersion "
        "integrated out.",
        _EQUIVALENCE if run.claim.is_equivalence else "",
        _sharing(run),
        f"The prior probability of a change was set to {run.pi1:g}." if run.pi1 else "",
        _LIMIT if any(each.pi1_learned > each.pi1 for each in comparisons) else "",
        f"Genes were called {_rule(comparisons)}.",
        "Fold changes are shrunken estimates, with 95% credible intervals." if shrunken else "",
    ]
    return " ".join(filter(None, sentences))


def _samples(comparisons: list[Comparison]) -> pd.DataFrame:
    samples = comparisons[0].run.samples
    return samples[samples[schema.SPLIT].isin({each.split for each in comparisons})]


def _question(comparisons: list[Comparison]) -> str:
    first, asked = comparisons[0], [each for each in comparisons if not each.any_difference]
    if {each.kind for each in asked} not in ({schema.GROUPS}, {schema.REST}):
        return joined(map(_defined, comparisons))
    baseline = "the average of the other groups" if first.kind == schema.REST else first.reference
    return f"{joined(each.group for each in asked)} against {baseline} (the column {first.run.groupby})"


def _defined(comparison: Comparison) -> str:
    """A label of the user's own says nothing of what was tested."""
    is_label = comparison.description == comparison.group and comparison.definition not in ("", comparison.group)
    return comparison.subject + f" ({comparison.definition})" * is_label


def _splits(comparisons: list[Comparison]) -> str:
    run, shown = comparisons[0].run, dict.fromkeys(each.split for each in comparisons)
    if len(shown) == len({each.split for each in run.comparisons}):
        return f"each level of {run.split_by}" * bool(run.split_by)
    return f"{joined(shown)} (the column {run.split_by})"


def _hypotheses(comparisons: list[Comparison]) -> str:
    return " or ".join(dict.fromkeys(hypothesis(each) for each in comparisons if not each.any_difference))


def _without_random_intercept(comparisons: list[Comparison]) -> str:
    lacking = [each.split for each in comparisons if not each.has_random_intercept]
    if not lacking or not re.search(r"\(\s*1\s*\|", comparisons[0].run.design):
        return ""
    return f"The random intercept was left out{f' in {joined(lacking)}' * bool(lacking[0])}, for want of repeats."


def _sharing(run: Run) -> str:
    if not run.shared_from:
        return ""
    n_shared = sum(not each.skipped for each in run.comparisons)
    return (
        f"{'The fold changes alone were' if run.claim.is_equivalence else 'Evidence was'} then shared between "
        f"{n_shared} comparisons, through a prior on the patterns of change that was learned from all genes and that "
        "allows for correlated noise."
    )


def _correction(comparisons: list[Comparison]) -> str:
    """Formats 1 and 2 shifted the fold changes and left the size factors, so the plotted counts may suggest others."""
    if (fold := max(each.correction for each in comparisons)) >= 1.005:
        purpose = "to put the densest cluster of genes at no change"
        return f"The size factors were corrected by up to {fold:.2f}-fold, {purpose}."
    shifts = [-each.shift for each in comparisons if each.kind != schema.SLOPE]
    if abs(largest := max(shifts, key=abs, default=0.0)) <= 0.1:
        return ""
    return (
        "Most changes went one way, which biases the normalisation, so the log2 fold changes were shifted by "
        f"{'up to ' * (len(shifts) > 1)}{largest:+.2f} to put the unchanged genes at 0."
    )


def _summing(comparisons: list[Comparison]) -> str:
    if not (run := comparisons[0].run).sample_key:
        return ""
    n_rows = int(_samples(comparisons)[schema.N_CELLS].sum())
    dropped = f", leaving out samples of fewer than {run.min_cells:,} cells" * (run.min_cells > 1)
    return f"{counted(n_rows, 'cell')} were summed by {joined(run.summed_by)}{dropped}"


def _normalisation(run: Run) -> str:
    if set(sources := run.size_factors.split(", ")) <= _ESTIMATORS.keys():
        text = " or ".join(_ESTIMATORS[each] for each in sources)
    else:
        text = f"the size factors in the column {run.size_factors}"
    text += f" in {counted(len(run.control_genes), 'control gene')}" if run.control_genes else ""
    return text + f", with gene-wise offsets ({run.offsets})" * bool(run.offsets)


def _rule(comparisons: list[Comparison]) -> str:
    """`tl.select` may have given each comparison a cut of its own, or made one list of several."""
    run, asked = comparisons[0].run, [each for each in comparisons if not each.any_difference]
    if all(each.across == asked[0].across for each in asked):  # a missing level equals none
        n_listed = sum(each.across == asked[0].across for each in run.comparisons)
        listed = "all" if n_listed == sum(not each.skipped for each in run.comparisons) else n_listed
        return f"{_AT_LEVEL} {percent(asked[0].across)}, in one list over {listed} comparisons"
    rules = dict.fromkeys(
        f"by taking the {each.top:,} with the strongest evidence" if each.top else f"{_AT_LEVEL} {percent(each.fdr)}"
        for each in comparisons
    )
    if len(rules) > 3 or not all(isnan(each.across) for each in asked):
        return "by a cut that was chosen for each comparison"
    where = f", {'within each' if len(rules) == 1 else 'depending on the'} comparison" * (len(comparisons) > 1)
    has_floor = run.least_log_bf == 0 and not all(each.top for each in comparisons)
    return " or ".join(rules) + where + ", and only with a Bayes factor of at least 1" * has_floor

"""The design as a list, and the methods as a paragraph to paste into a paper."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

from ... import __version__
from ... import _schema as schema
from ...get._stored import Comparison
from ...get._words import largest_correction
from ._words import counted, hypothesis, joined, percent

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
_SHARING = (
    "Evidence was then shared between the comparisons, through a prior on the patterns of change that was learned from "
    "all genes and that allows for correlated noise."
)

_LIMIT = (
    "To allow for correlation between genes, the prior probability of a change was limited according to the number of "
    "genes that the Benjamini–Hochberg procedure found."
)


def versions() -> str:
    libraries = [f"{name} {version(name)}" for name in ("anndata", "numpy", "scipy", "pandas", "numba")]
    return joined([f"nbdeg {__version__}", *libraries, f"Python {platform.python_version()}"])


def design(comparisons: list[Comparison]) -> list[tuple[str, str]]:
    first = comparisons[0]
    params, samples = first.params, first.run[schema.SAMPLES]
    groups = samples[schema.GROUP].value_counts(sort=False).drop("", errors="ignore")
    sizes = f" ({joined([f'{number:,} {group}' for group, number in groups.items()])})" if len(groups) else ""
    if len(groups) > 6 or (len(groups) and "groupby" not in params):
        sizes = f", in {len(groups):,} groups of {' to '.join(map(str, sorted({groups.min(), groups.max()})))}"
    rows = {
        "Tested": _question(comparisons),
        "Formula": str(params.get("design", "")),
        "Adjusted for": "" if "design" in params else joined(params.get("covariates")) or "nothing",
        "Separately for": f"each level of {params['split_by']}" if "split_by" in params else "",
        "Samples": f"{len(samples):,}{sizes}",
        "Cells": _summing(first),
        "Normalised by": _normalisation(params),
        "Evidence": "shared between the comparisons" if schema.SHARED_FROM in params else "",
        "Looked for": hypothesis(first),
        "Genes called": _rule(comparisons),
        "Warnings": "" if schema.NBDEG_VERSION in first.run else "not kept by the release that made this run",
    }
    return [(name, text) for name, text in rows.items() if text]


def paragraph(comparisons: list[Comparison]) -> str:
    first = comparisons[0]
    params = first.params
    made_by = f"nbdeg {first.run.get(schema.NBDEG_VERSION, '(version not recorded)')}"
    adjusted = f", adjusting for {joined(params['covariates'], 100)}" if "covariates" in params else ""
    if "design" in params:
        adjusted = f", in the model {params['design']}"
    within = f", separately for each level of {params['split_by']}" if "split_by" in params else ""
    shrunken = params["method"] == "adaptive" and any(each.has_fold_change for each in comparisons)
    sentences = [
        f"The counts of {_summing(first)}." if "sample_key" in params else "",
        f"Differential expression in {counted(len(first.run[schema.SAMPLES]), 'sample')} was tested with {made_by}, "
        f"using {_METHODS.get(params['method'], params['method'])}.",
        f"Counts were modelled as negative binomial, and normalised by {_normalisation(params)}.",
        _correction(comparisons),
        f"We tested {_question(comparisons)}{adjusted}{within}.",
        "The null hypothesis was widened for a suspected, unrecorded batch." if params.get("hidden_batch") else "",
        f"Each gene was given a Bayes factor for {hypothesis(first)}, with its mean and dispersion integrated out.",
        _SHARING if schema.SHARED_FROM in params else "",
        f"The prior probability of that was set to {params['pi1']:g}." if "pi1" in params else "",
        _LIMIT if any(each.pi1_learned > each.pi1 for each in comparisons) else "",
        f"Genes were called {_rule(comparisons)}.",
        "Fold changes are posterior means, with 95% credible intervals." if shrunken else "",
        _shift_of_early_formats(comparisons),
    ]
    return " ".join(filter(None, sentences))


def _question(comparisons: list[Comparison]) -> str:
    first, kinds = comparisons[0], {each.kind for each in comparisons if not each.any_difference}
    if kinds not in ({schema.GROUPS}, {schema.REST}) or "groups" not in first.params:
        return joined(replace(each, split="").title for each in comparisons)
    baseline = "the average of the other groups" if first.kind == schema.REST else first.reference
    return f"{joined(first.params['groups'])} against {baseline} (the column {first.columns[0]})"


def _correction(comparisons: list[Comparison]) -> str:
    fold = largest_correction(each.prior for each in comparisons)
    sentence = (
        f"The size factors were corrected by up to {fold:.2f}-fold, to put the densest cluster of genes at no change."
    )
    return sentence if fold >= 1.005 else ""


def _shift_of_early_formats(comparisons: list[Comparison]) -> str:
    """Formats 1 and 2 shifted the fold changes and left the size factors, so the plotted counts may suggest others."""
    shifts = [-float(each.prior.get("log2fc_centre", 0.0)) for each in comparisons if each.kind != schema.SLOPE]
    if abs(largest := max(shifts, key=abs, default=0.0)) <= 0.1:
        return ""
    return (
        "Most changes went one way, which biases the normalisation, so the log2 fold changes were shifted by "
        f"{'up to ' * (len(shifts) > 1)}{largest:+.2f} to put the unchanged genes at 0."
    )


def _summing(comparison: Comparison) -> str:
    params = comparison.params
    if "sample_key" not in params:
        return ""
    return (
        f"{counted(int(comparison.run[schema.SAMPLES][schema.N_CELLS].sum()), 'cell')} were summed by "
        f"{joined(params['sample_key'])}, leaving out samples of fewer than {counted(int(params['min_cells']), 'cell')}"
    )


def _normalisation(params: Mapping[str, Any]) -> str:
    source = str(params["size_factors"])
    if set(sources := source.split(", ")) <= _ESTIMATORS.keys():
        text = " or ".join(_ESTIMATORS[each] for each in sources)
    else:
        text = f"the size factors in the column {source}"
    if "control_genes" in params:
        text += f" in {counted(len(params['control_genes']), 'control gene')}"
    if "offsets" in params:
        text += f", with gene-wise offsets ({params['offsets']})"
    return text


def _rule(comparisons: list[Comparison]) -> str:
    """`tl.select` may have given each comparison a cut of its own."""
    table, rows = comparisons[0].run[schema.COMPARISONS], [each.row for each in comparisons if not each.any_difference]
    if (
        schema.ACROSS in table
        and (levels := table[schema.ACROSS].iloc[rows]).nunique(dropna=False) == 1
        and levels.notna().all()
    ):
        return f"{_AT_LEVEL} {percent(levels.iloc[0])}, in one list over all comparisons"
    rules = dict.fromkeys(
        f"by taking the {each.top:,} with the strongest evidence" if each.top else f"{_AT_LEVEL} {percent(each.fdr)}"
        for each in comparisons
    )
    if len(comparisons) == 1:
        return next(iter(rules))
    if len(rules) > 3:
        return "by a cut that was chosen for each comparison"
    return f"{' or '.join(rules)}, {'within each' if len(rules) == 1 else 'depending on the'} comparison"

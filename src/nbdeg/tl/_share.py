"""Shares evidence between the comparisons of a run."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData
from scipy.special import expit, logit

from .. import _schema as schema
from .._messages import logger, recorded_warnings, warn
from .._run import Comparison, check_target, find_comparisons, names_of_run, store
from .._run._derive import with_shared_evidence
from ..stats._decision import decide
from ..stats._kernels._runner import Runner
from ..stats._types import Evidence, Floats
from ._log import sharing_line
from ._methods import check_fdr

if TYPE_CHECKING:
    from ..stats._share import Estimates, Shared

_OF_THE_SEPARATE_TEST = (schema.LOG2FC_MLE, schema.LOG2FC_SE, schema.PVALUE)


def share(
    adata: AnnData,
    *,
    key: str = schema.DEFAULT_KEY,
    key_added: str = "nbdeg_shared",
    fdr: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Let the comparisons of a run, such as its cell types, lend each other evidence.

    It learns from all genes how changes are shared between the comparisons, and how their noise is correlated, as it
    is when they have the same donors or one control group. Each gene then gets a new posterior and fold change in
    each comparison. As in :func:`test`, the share of changed genes is limited to what the sure changes support.
    The others cannot undo overwhelming evidence in one comparison. If sharing makes fewer calls in all, it warns.
    The counts are not read again. A run's `lfc_threshold`, `alternative` and `hidden_batch` still hold; a `pi1` that
    it fixed does not. Equivalence must be shown by a comparison's own counts, so there only fold changes are shared.

    Parameters
    ----------
    adata
        An object on which :func:`test` has made from 2 to 100 comparisons by the adaptive method, with all its genes.
    key
        The `key_added` of that test.
    key_added
        The key of the new run, which :mod:`nbdeg.get`, :mod:`nbdeg.pl` and :mod:`nbdeg.io` take as `key`.
    fdr
        The expected false discovery proportion of each comparison's list. By default that of the test.
    n_jobs
        Threads; by default all cores. It never changes the result.
    progress
        Whether to show a progress bar. By default one appears after a few seconds.
    copy
        Return a copy with the results, and leave `adata` as it is.

    Returns
    -------
    The copy if `copy` is set. Beside the fields of any run, ``var`` gets ``{key_added}_in_any``, ``_in_all`` and
    ``_in_one``: the probability that the gene changes, by any amount, in at least one, in all and in only one of the
    comparisons that tested it.

    Examples
    --------
    >>> import nbdeg
    >>> adata = nbdeg.datasets.simulate(n_genes=300, n_groups=4)
    >>> nbdeg.tl.test(adata, "group")
    >>> nbdeg.tl.share(adata)
    >>> hits = nbdeg.get.results(adata, key="nbdeg_shared").query("significant")
    """
    from ..stats import _share

    found = find_comparisons(adata, key)
    with recorded_warnings() as warnings:
        comparisons, run = _shareable(found, _share.MOST_COMPARISONS), found[0].run
    check_target(adata, key_added, copy=copy)
    runner, level = Runner(n_jobs, progress), check_fdr(run.fdr if fdr is None else fdr)
    # One contrast has one unit in all splits, so that equal fold changes count as equal.
    units = np.array([np.median([one.unit for one in comparisons if one.group == each.group]) for each in comparisons])
    estimates = _estimates(comparisons, units)
    model = _share.learn(estimates, runner)
    shared = _share.posterior(estimates, model, runner)
    if not run.claim.is_equivalence:
        own = [each.field(schema.LOG_BF) + logit(each.pi1) for each in comparisons]
        shared = shared.with_own_evidence(np.column_stack(own))
    evidence = _evidence(comparisons, shared, units, model.limit)
    with recorded_warnings() as more:
        _warn_if_no_gain(evidence, level)
    fields = with_shared_evidence(run, key_added, evidence, level, warnings + more, model, shared)
    line = sharing_line(comparisons, fields.run(adata, key_added))
    result = store(adata, fields, copy=copy, stale=names_of_run(key_added))
    logger.info(line)
    return result


def _shareable(found: list[Comparison], most: int) -> list[Comparison]:
    first, usable = found[0], [each for each in found if each.has_fold_change]
    run = f"The run under {first.run.key!r}"
    if not usable:
        raise ValueError(f"{run} holds joint tests, which have no fold change to share. Test single contrasts instead.")
    if len(usable) < 2:
        raise ValueError(
            f"{run} has only one comparison with a fold change ({usable[0].title}), and sharing needs two or more. "
            "Test with split_by, with more than two groups, or with several contrasts."
        )
    if len(usable) > most:
        raise ValueError(
            f"{run} has {len(usable):,} comparisons, and at most {most} can be shared. Test related groups or cell "
            "types together, each set under its own key_added, and share within each set."
        )
    if (method := first.run.method) != "adaptive":
        raise ValueError(
            f'{run} used method="{method}", which stores no standard errors. Test with the default method.'
        )
    needed = (schema.LOG_BF, schema.LOG2FC_MLE, schema.LOG2FC_SE, schema.ALPHA, schema.MEAN)
    if lacking := [first.name_of(field) for field in needed if not usable[0].has(field)]:
        raise ValueError(
            f"{run} lacks {lacking[0]!r} in adata.varm, as runs of nbdeg's first release do. Run nbdeg.tl.test again."
        )
    for each in usable:
        if not each.holds_all_genes:
            left, tested = np.count_nonzero(~np.isnan(each.field(schema.LOG_BF))), len(each.fdp_curve())
            raise ValueError(
                f"adata holds {left:,} tested genes for {each.title}, but the test had {tested:,}. Sharing "
                "learns from all of them, changed or not. Share before you select genes, or run nbdeg.tl.test again."
            )
    if len(usable) < len(found):
        warn(f"Joint tests have no fold change, so {len(found) - len(usable)} of the comparisons were left out.")
    if first.claim.is_equivalence:
        warn(
            "With alternative='equivalent', only the fold changes are shared, and the evidence stays that of the "
            "separate tests. A prior learned from all genes would show any gene with few reads to be unchanged."
        )
    elif first.run.pi1:
        warn(f"Sharing learns how many genes change, so the test's pi1={first.run.pi1:g} does not carry over.")
    return usable


def _warn_if_no_gain(evidence: dict[Comparison, Evidence], fdr: float) -> None:
    run = next(iter(evidence)).run
    apart = sum(np.count_nonzero(each.called_at(fdr)) for each in evidence)
    shared = sum(np.count_nonzero(decide(each.log_bf, each.pi1, 0).qvalue <= fdr) for each in evidence.values())
    if shared < apart - np.sqrt(apart):
        warn(
            f"Sharing makes fewer calls than the separate tests: {shared:,} against {apart:,}. It gains nothing where "
            "each comparison is strong by itself, or where they have few changes in common. For lists of genes, use "
            f"the separate tests, under the key {run.key!r}."
        )


def _estimates(comparisons: list[Comparison], units: Floats) -> Estimates:
    from ..stats._share import Estimates

    estimate, scatter, alpha, mean, log_bf = (
        np.column_stack([each.field(name) for each in comparisons])
        for name in (schema.LOG2FC_MLE, schema.LOG2FC_SE, schema.ALPHA, schema.MEAN, schema.LOG_BF)
    )
    variance = alpha + 1 / np.maximum(mean * [each.typical_size_factor for each in comparisons], 1e-9)  # of a log count
    error = np.column_stack([_error_of_test(each, variance[:, at]) for at, each in enumerate(comparisons)])
    estimate[np.isnan(log_bf)] = np.nan
    return Estimates.of(estimate * units, error * units, scatter * units, alpha / variance)


def _error_of_test(comparison: Comparison, variance: Floats) -> Floats:
    """The error at which a z-test of each estimate has the gene's p-value for no change."""
    from ..stats._share import error_of_pvalue, error_of_t, error_under_null

    estimate, error = comparison.field(schema.LOG2FC_MLE), comparison.field(schema.LOG2FC_SE)
    if comparison.has_scatter_errors:
        if not str(comparison.claim) and not comparison.run.hidden_batch and comparison.has(schema.PVALUE):
            return error_of_pvalue(estimate, error, comparison.field(schema.PVALUE))
        # The noise of counting is known, so the more of the variance it makes up, the more degrees of freedom.
        df = comparison.prior["degrees_of_freedom"] * (variance / comparison.field(schema.ALPHA)) ** 2
        error = error_of_t(estimate, error, df)
    if not comparison.run.hidden_batch:
        return error
    # A large change widens its own error. The null's widths refer to that of an unchanged gene.
    unchanged = np.fmin(error, comparison.null_error(variance))
    null = comparison.prior["null"][["errors", "weight"]].to_numpy().T
    return np.maximum(error, error_under_null(estimate, unchanged, *null))


def _evidence(comparisons: list[Comparison], shared: Shared, units: Floats, limit: float) -> dict[Comparison, Evidence]:
    """`shared` is in steps of `units`. `limit` is the factor by which the learned odds of a change were lowered."""
    claim, evidence = comparisons[0].claim, {}
    log_odds = shared.log_odds(claim.alternative, claim.threshold * units)
    pi1 = (np.nansum(expit(log_odds), axis=0) + 0.5) / (np.count_nonzero(~np.isnan(log_odds), axis=0) + 1)
    sizes = {schema.LOG2FC: shared.mean, schema.LOG2FC_SD: shared.sd}
    sizes, lfsr = sizes | {schema.LOG2FC_LOW: shared.limit(-1), schema.LOG2FC_HIGH: shared.limit(1)}, shared.lfsr
    for at, each in enumerate(comparisons):
        if claim.is_equivalence:
            found = Evidence(each.field(schema.LOG_BF), each.pi1, {}, each.pi1_learned)
        else:
            learned = float(pi1[at] / (pi1[at] + limit * (1 - pi1[at])))
            found = Evidence(log_odds[:, at] - logit(pi1[at]), float(pi1[at]), {}, learned, in_any=shared.in_any)
        fields: dict[str, Any] = {name: values[:, at] / units[at] for name, values in sizes.items()}
        fields |= {name: each.field(name) for name in filter(each.has, _OF_THE_SEPARATE_TEST)}
        outlier = each.field(schema.STATUS) == schema.OUTLIER if each.has(schema.STATUS) else None
        evidence[each] = replace(found, lfsr=lfsr[:, at], outlier=outlier, **fields)
    return evidence

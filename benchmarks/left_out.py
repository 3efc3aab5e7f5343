"""Real changes: a few replicates of a study are tested, and the others judge the result.

They confirm a gene if a t-test of their log counts gives p < 0.01, in the direction that the method states. That judge
is none of the methods compared. It misses true changes, so a call that it does not confirm need not be false.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from benchmarks.peers import Case
from benchmarks.studies import Study

CONFIRMING_P = 0.01
MIN_READS_FOR_FOLD_CHANGE = 20


@dataclass(frozen=True)
class Verdict:
    """What the left-out samples say of each gene."""

    changed: NDArray
    direction: NDArray
    log2fc: NDArray
    """NaN where either group has too few reads."""


def judge(first: NDArray, second: NDArray, paired: bool) -> Verdict:
    counts = np.hstack([first, second])
    complete = counts[counts.min(axis=1) > 0]
    sizes = np.median(complete / stats.gmean(complete, axis=1, keepdims=True), axis=0)
    before, after = first / sizes[: first.shape[1]], second / sizes[first.shape[1] :]
    logs = np.log1p(after), np.log1p(before)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # genes without reads
        test = stats.ttest_rel(*logs, axis=1) if paired else stats.ttest_ind(*logs, axis=1, equal_var=False)
        log2fc = np.log2(after.mean(axis=1) / before.mean(axis=1))
    measured = np.minimum(first.sum(axis=1), second.sum(axis=1)) >= MIN_READS_FOR_FOLD_CHANGE
    return Verdict(test.pvalue < CONFIRMING_P, np.sign(test.statistic), np.where(measured, log2fc, np.nan))


def draw(study: Study, n: int, n_genes: int, rng: np.random.Generator) -> tuple[Case, Verdict]:
    """Random genes of `n` random replicates of each group to test, and the verdict of the other replicates."""
    groups, paired = study.groups, study.paired
    orders = [rng.permutation(group.shape[1]) for group in groups]
    first, second = groups[0][:, orders[0]], groups[1][:, orders[0 if paired else 1]]
    tested = np.hstack([first[:, :n], second[:, :n]])
    genes = rng.permutation(np.flatnonzero(tested.any(axis=1)))[:n_genes]
    case = Case(tested[genes], np.repeat([0, 1], n), np.tile(np.arange(n), 2) if paired else None)
    return case, judge(first[genes, n:], second[genes, n:], paired)

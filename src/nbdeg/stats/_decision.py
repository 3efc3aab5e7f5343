"""From Bayes factors to a list of genes."""

from dataclasses import dataclass

import numpy as np

from ._types import Bools, Floats

SURE_LEVEL = 0.1
"""A change is sure if the procedure of Benjamini and Hochberg finds it at this level."""
MOST_ODDS_RATIO = 3.0
"""The prior odds of a change are at most this many times those of a sure change."""


@dataclass(frozen=True)
class Decision:
    """Genes that were not tested have NaN in the first two arrays, and no place in the last two."""

    posterior: Floats
    qvalue: Floats
    ranked_posterior: Floats
    expected_fdp: Floats
    """Of the top 1, 2, ... genes."""


def highest_pi1(pvalue: Floats, weight: Floats) -> float:
    """The largest share of changed genes that the sure changes support.

    Genes are correlated, so a few samples differ by chance along some factor that widens all statistics together.
    Empirical Bayes reads that as many small changes. Such a factor seldom imitates sure changes, so π₁ is tied to their
    number k: its odds are at most ``MOST_ODDS_RATIO (k + 1) / (m − k − 1)``. A gene counts towards m, and in the search
    for k (Genovese, Roeder and Wasserman 2006), by its `weight` from 0 to 1, so that empty genes dilute neither.
    """
    n_genes = weight.sum()
    scaled = pvalue * n_genes / (weight * SURE_LEVEL)
    ranked = np.sort(scaled[scaled <= scaled.size])
    sure = np.flatnonzero(ranked <= np.arange(1, ranked.size + 1)).max(initial=-1) + 2
    return float(MOST_ODDS_RATIO * sure / (MOST_ODDS_RATIO * sure + max(n_genes - sure, 1)))


def sureness(pvalue: Floats, weight: Floats) -> float:
    """How sure it is that any gene changes, from 0 to 1.

    It rises as the smallest adjusted p-value, which is the p-value of Simes (1986) for no change in any gene, falls
    from half of ``SURE_LEVEL`` to 0. Genes are weighted as in :func:`highest_pi1`.
    """
    ranked = np.sort(pvalue * weight.sum() / weight)
    return max(1 - float(np.min(ranked / np.arange(1, ranked.size + 1))) / (SURE_LEVEL / 2), 0.0)


def decide(log_bf: Floats, pi1: float, floor: float = -np.inf) -> Decision:
    """Posterior probabilities, and the expected false discovery proportion of each ranked list.

    With odds ``o = BF π₁ / (1 − π₁)``, a gene is null with probability ``1 / (1 + o)``. The expected FDP of a list is
    the mean of that over its genes (León-Novelo, Fuentes and Emerson 2017, Section 3). A gene's q-value is the
    expected FDP of the shortest list that holds it and all genes tied with it. NaN marks an untested gene.

    Sure genes leave room in a list for some whose own data favour no change. Those whose log Bayes factor is under
    `floor` are on no list, and have a q-value of 1.
    """
    tested = np.flatnonzero(~np.isnan(log_bf))
    order = tested[np.argsort(-log_bf[tested])]
    ranked = log_bf[order]
    null, ranked_posterior = null_probability(ranked, pi1), _logistic(_log_odds(ranked, pi1))
    expected_fdp = np.maximum.accumulate(np.cumsum(null) / np.arange(1, order.size + 1))  # monotone despite rounding
    ends = np.flatnonzero(np.diff(ranked, append=-np.inf))
    posterior, qvalue = np.full((2, log_bf.size), np.nan)
    posterior[order] = ranked_posterior
    qvalue[order] = np.repeat(expected_fdp[ends], np.diff(ends, prepend=-1))
    qvalue[log_bf < floor] = 1
    return Decision(posterior, qvalue, ranked_posterior, expected_fdp)


def is_called(qvalue: Floats, log_bf: Floats, fdr: float, floor: float) -> Bools:
    """The q-value decides. The floor adds something only at a level of 1, and in runs that format 2 stored."""
    return (qvalue <= fdr) & (log_bf >= floor)


def least_log_bf(method: str) -> float:
    """The default method calls no gene whose own data favour no change. The paper's methods have no such floor."""
    return 0.0 if method == "adaptive" else -np.inf


def least_posterior(posterior: Floats, fdr: float) -> float:
    """Where the longest list with an expected FDP of at most `fdr` ends, without parting ties."""
    values, counts = (each[::-1] for each in np.unique(posterior, return_counts=True))
    return float(values[np.cumsum((1 - values) * counts) <= fdr * np.cumsum(counts)].min(initial=np.inf))


def without_limit(posterior: Floats, unchanged: Floats, pi1: float, pi1_learned: float) -> Floats:
    """The posterior probabilities under the learned π₁. `unchanged` is each gene's probability of no change at all.

    Lifting the limit multiplies the odds of every change by R, so that a probability p becomes R p / (u + R (1 − u)).
    """
    inverse = pi1 * (1 - min(pi1_learned, 1)) / (pi1_learned * (1 - pi1))
    return posterior / np.maximum(1 - unchanged + inverse * unchanged, 1e-300)


def null_probability(log_bf: Floats, pi1: float) -> Floats:
    """One minus the posterior probability, with all its digits where that rounds to 1."""
    return _logistic(-_log_odds(log_bf, pi1))


def _log_odds(log_bf: Floats, pi1: float) -> Floats:
    with np.errstate(divide="ignore"):
        return log_bf + (np.log(pi1) - np.log1p(-pi1))


def _logistic(log_odds: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-log_odds))

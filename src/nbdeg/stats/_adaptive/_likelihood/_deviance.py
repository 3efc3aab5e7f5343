"""How much worse the null hypothesis fits a gene, for its p-value.

At a given α the deviance D = 2 (ℓ_free − ℓ_null) of an unchanged gene is nearly χ². α is uncertain, so the means of D
and of exp(−D/2) over the posterior of α are kept. That posterior is the one with the change left free, which rests on
the residuals alone. Which sample is contaminated, if any, is averaged over in the same way.
"""

import math

from ..._kernels._jit import compiled, inlined
from ..._kernels._lanes import Lanes, largest, load8, maximum, spread8, total
from ..._kernels._special import exp
from ..._types import Floats
from ._gene import IMPOSSIBLE, Gene, expectation, log_add

DEVIANCE_OFFSET = 0.01
"""A deviance near 0 is mostly rounding, so this much is added. It changes with α as a deviance does."""


@compiled
def deviance(gene: Gene) -> tuple[float, float]:
    """E D and log E exp(−D/2), for a gene that has just been profiled."""
    free, mean, sums, peaks = gene.free, spread8(0.0), spread8(0.0), spread8(IMPOSSIBLE)
    offset = 0.5 * DEVIANCE_OFFSET / expectation(gene, free, free.effect_precision)
    for i in range(gene.n_visited):
        v = gene.visited[i]
        mean += load8(free.posterior, v) * _half_deviance(gene, v, offset)
        peaks = maximum(peaks, load8(free.log_posterior, v) - _half_deviance(gene, v, offset))
    peak = largest(peaks)
    for i in range(gene.n_visited):
        v = gene.visited[i]
        sums += exp(load8(free.log_posterior, v) - _half_deviance(gene, v, offset) - peak)
    return 2 * total(mean), peak + math.log(total(sums)) - free.log_evidence


@inlined
def _half_deviance(gene: Gene, v: int, offset: float) -> Lanes:
    drop = maximum(load8(gene.free.height, v) - load8(gene.null.height, v), 0.0)
    return drop + offset * load8(gene.free.effect_precision, v)


@inlined
def add_term(moments: Floats, row: int, term: tuple[float, float], share: float) -> None:
    """Average one term's result into a gene's `moments`. `share` is its weight over that of all terms so far."""
    moments[row, 0] += share * (term[0] - moments[row, 0])
    before = moments[row, 1] + math.log(maximum(1 - share, 1e-300))
    moments[row, 1] = log_add(before, term[1] + math.log(maximum(share, 1e-300)))

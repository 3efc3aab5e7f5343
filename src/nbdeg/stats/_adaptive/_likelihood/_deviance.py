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
from ._gene import IMPOSSIBLE, Gene, log_add


@compiled
def deviance(gene: Gene) -> tuple[float, float]:
    """E D and log E exp(−D/2), for a gene that has just been profiled."""
    free, mean, sums, peaks = gene.free, spread8(0.0), spread8(0.0), spread8(IMPOSSIBLE)
    for i in range(gene.n_visited):
        v = gene.visited[i]
        mean += load8(free.posterior, v) * _half_deviance(gene, v)
        peaks = maximum(peaks, load8(free.log_posterior, v) - _half_deviance(gene, v))
    peak = largest(peaks)
    for i in range(gene.n_visited):
        v = gene.visited[i]
        sums += exp(load8(free.log_posterior, v) - _half_deviance(gene, v) - peak)
    return 2 * total(mean), peak + math.log(total(sums)) - free.log_evidence


@inlined
def _half_deviance(gene: Gene, v: int) -> Lanes:
    return maximum(load8(gene.free.height, v) - load8(gene.null.height, v), 0.0)


@inlined
def add_term(moments: Floats, row: int, term: tuple[float, float], share: float) -> None:
    """Average one term's result into a gene's `moments`. `share` is its weight over that of all terms so far."""
    moments[row, 0] += share * (term[0] - moments[row, 0])
    before = moments[row, 1] + math.log(maximum(1 - share, 1e-300))
    moments[row, 1] = log_add(before, term[1] + math.log(maximum(share, 1e-300)))

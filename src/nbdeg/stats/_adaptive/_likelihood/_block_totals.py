"""What the totals of a gene's pairs or batches say of its α.

A free intercept for each block would discard that, and a gene that is switched on in every pair could then pass for an
unchanged one of enormous α. It takes three blocks, since two often agree by chance.
"""

import math

from ..._kernels._jit import inlined
from ..._kernels._lanes import Lanes, maximum, minimum
from ..._kernels._special import log
from ..._types import Floats
from .._constants import MOST_ALPHA_OVER_BLOCKS
from ._layout import Layout


@inlined
def alpha_ceiling(counts: Floats, exposures: Floats, layout: Layout, row: int) -> float:
    """A multiple of the mean square between the blocks' log means, plus the noise of one count."""
    n_blocks, n_samples, sums, squares, gene_total = layout.first_run.size - 1, layout.order.size, 0.0, 0.0, 1.0
    for block in range(n_blocks):
        first, stop = layout.first_sample[layout.first_run[block]], layout.first_sample[layout.first_run[block + 1]]
        count = exposure = 0.0
        for j in range(first, stop):
            count += counts[row, layout.order[j]]
            exposure += exposures[minimum(row, exposures.shape[0] - 1), layout.order[j]]
        value = math.log((count + 0.5) / exposure)
        sums, squares = sums + (stop - first) * value, squares + (stop - first) * value * value
        gene_total += count
    between = maximum(squares - sums * sums / n_samples, 0.0) / (n_blocks - 1)
    return MOST_ALPHA_OVER_BLOCKS * (between + n_samples / gene_total)


@inlined
def against_ceiling(alpha: Lanes, ceiling: float, n_blocks: int) -> Lanes:
    """-(B - 1)/2 (log r + 1/r - 1) for B blocks, where r is α over the ceiling, or 1 below it.

    That is the χ² log-likelihood of a variance between blocks, at the likeliest of the values that α allows.
    """
    excess = maximum(alpha * (1 / ceiling), 1.0)
    return -0.5 * (n_blocks - 1) * (log(excess) + 1 / excess - 1)

"""Each gene's likelihood of the change β, with the dispersion and everything else integrated out.

    L(β) = Σ_α prior(α | β) ∫ p(counts | α, β, nuisance) d nuisance

The Bayes factor, the fold change and its interval all follow from this one curve. It is computed at nodes
β = centre + scale sinh(u), u evenly spaced, which are dense at the peak and still reach the heavy tails that an
uncertain α gives; the last lane repeats β = 0. A gene has one more curve for each sample that may be contaminated.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels._jit import compiled, inlined
from ..._kernels._lanes import (
    WIDTH,
    Lanes,
    lane,
    lane_numbers,
    largest,
    load8,
    maximum,
    minimum,
    spread8,
    sqrt,
    store,
    where_less,
)
from ..._kernels._special import exp, log
from ..._types import Floats, Ints
from .._constants import UNEVENNESS, WIDEST_EFFECT
from ._deviance import add_term, deviance
from ._gene import NO_SAMPLE, DispersionPrior, Gene, coefficient_mean, expectation, log_add
from ._layout import Layout
from ._sum_over_alpha import NULL_LANE, Sum, sum_over_alpha

N_NODES = WIDTH - 1
_FINEST_SCALE = 0.75  # however wide the curve, nodes at its centre resolve this much
_SCALE_OVER_ERROR = 2.5
_REACH = 9.0  # the nodes reach to where the likelihood has fallen by this many nats
_FURTHER = 4.0  # multiplies the reach on a side where the first nodes end on a shoulder of the curve


class Curves(NamedTuple):
    """The curves of a block of genes. Each includes the prior weight of its contamination, if it has one."""

    first: Ints
    """Each gene's first curve, the one with all its samples; and the number of curves last."""
    deviance: Floats
    """Genes × (E D, log E exp(−D/2)) of the deviance D, over the posterior of α."""
    nodes: Floats
    """Curves × (centre, scale, lowest u, highest u)."""
    limits: Floats
    """Curves × (lowest β, highest β) under the half-read rule; infinite for most genes."""
    log_likelihood: Floats
    """Curves × nodes."""
    log_null: Floats
    """log L(0)."""
    log_free: Floats
    """The log evidence, were the change free and even."""
    error: Floats
    """The standard error of β, roughly."""
    log_alpha: Floats
    """The posterior mean of log α, were the change free and even."""
    within_share: Floats
    """The posterior mean of the share of α that lies within subjects."""

    def trimmed(self) -> "Curves":
        """Without the room that no curve took."""
        return Curves._make([*self[:2], *(array[: self.first[-1]].copy() for array in self[2:])])


def new_curves(n_genes: int, room: int) -> Curves:
    by_gene = np.zeros(n_genes + 1, np.int64), np.zeros((n_genes, 2))
    return Curves(*by_gene, np.empty((room, 4)), np.empty((room, 2)), np.empty((room, WIDTH)), *np.empty((5, room)))


@compiled
def add_curve(
    layout: Layout, prior: DispersionPrior, gene: Gene, log_weight: float, power: float, work: Sum, out: Curves
) -> bool:
    """Add the term that has just been profiled, if there is room. The clean one comes first."""
    curve, all_terms = out.first[gene.row + (gene.left_out != NO_SAMPLE)], -np.inf
    if curve == out.log_null.size:
        return False
    out.first[gene.row + 1], out.log_free[curve] = curve + 1, gene.free.log_evidence + log_weight
    for each in range(out.first[gene.row], curve + 1):
        all_terms = log_add(all_terms, out.log_free[each])
    add_term(out.deviance, gene.row, deviance(gene), math.exp(out.log_free[curve] - all_terms))
    out.log_alpha[curve] = expectation(gene, gene.free, prior.log_alpha)
    out.within_share[curve] = expectation(gene, gene.free, prior.within_share)
    below = above = 1.0
    for _attempt in range(2):
        out.error[curve] = _place_nodes(gene, power, below, above, out.nodes, curve)
        # The lanes run from the side of 0 outwards, so that swapping the groups gives the same fits, mirrored.
        first, step = (0, 1) if math.copysign(1.0, out.nodes[curve, 0]) > 0 else (N_NODES - 1, -1)
        effect, _ = effect_at(out.nodes, curve, (first + step * lane_numbers()) / (N_NODES - 1))
        effect = where_less(lane_numbers(), N_NODES, effect, 0.0)
        value = sum_over_alpha(layout, prior, gene, effect, power, work) + log_weight
        store(out.log_likelihood, curve, value)
        for at in range(N_NODES):
            out.log_likelihood[curve, first + step * at] = lane(value, at)
        # A side with one sample gives the curve a long shoulder. Nodes that end on it are placed again, further out.
        level = largest(value) - _REACH / 2
        below = _FURTHER if out.log_likelihood[curve, 0] > level else 1.0
        above = _FURTHER if out.log_likelihood[curve, N_NODES - 1] > level else 1.0
        if below == above == 1.0 or out.error[curve] > 2 * _FINEST_SCALE:
            break
    out.log_null[curve] = lane(value, NULL_LANE)
    return True


@inlined
def effect_at(nodes: Floats, curve: int, position: Lanes) -> tuple[Lanes, Lanes]:
    """β at a position from 0, the first node, to 1, the last; and its derivative by position."""
    centre, scale, low, high = nodes[curve, 0], nodes[curve, 1], nodes[curve, 2], nodes[curve, 3]
    rising = exp(low + (high - low) * position)
    falling = 1 / rising
    return centre + 0.5 * scale * (rising - falling), 0.5 * scale * (high - low) * (rising + falling)


@inlined
def _place_nodes(gene: Gene, power: float, below: float, above: float, nodes: Floats, curve: int) -> float:
    """Cover the curve as a mixture over α of normals would have it, and put an inner node on 0, near the null.

    `below` and `above` multiply the reach on each side. Returns the standard deviation of those normals.
    """
    free, n_columns = gene.free, gene.free.fit.precision.size
    mode = coefficient_mean(gene, n_columns - 1)
    deviation = 1 / math.sqrt(power * expectation(gene, free, free.effect_precision))
    # A wide curve has a silent group. Its mode is out on a plateau, and the nodes are needed at the edge of that.
    centre = math.copysign(maximum(abs(mode) - maximum(deviation - _FINEST_SCALE, 0.0), 0.0), mode)
    reaches = spread8(0.0)
    for i in range(gene.n_visited):
        v = gene.visited[i]
        fall = maximum(_REACH + log(load8(free.posterior, v)), 0.0)
        reach = sqrt(2 * fall / (power * load8(free.effect_precision, v)))
        reach += abs(load8(free.coefficients, (v + 1) * n_columns - 1) - centre)
        reaches = maximum(reaches, where_less(0.0, fall, reach, 0.0))
    reach, past_zero = 1.3 * largest(reaches), 0.3 * abs(centre) + 2 * deviation
    # Those normals are for an even change. An uneven one gives the curve a shoulder that grows with the change.
    reach = maximum(reach, 2.5 * math.sqrt(UNEVENNESS) * minimum(abs(centre), WIDEST_EFFECT))
    scale = _SCALE_OVER_ERROR * minimum(deviation, _FINEST_SCALE)
    # From the centre to the edge the widest prior falls by six nats. A plateau goes all the way to it.
    edge = math.sqrt(centre * centre + 12 * WIDEST_EFFECT * WIDEST_EFFECT)
    end = math.copysign(edge, mode) if deviation > 2 * _FINEST_SCALE else 0.0
    if end != 0 and free.log_evidence > gene.null.log_evidence + _REACH:  # beyond 0 nothing is left of such a curve
        reach, past_zero = 0.0, 0.3 * abs(centre) + 2 * _FINEST_SCALE
    low = -math.asinh(minimum(maximum(maximum(below * reach, centre + past_zero), centre - end), edge + centre) / scale)
    high = math.asinh(minimum(maximum(maximum(above * reach, past_zero - centre), end - centre), edge - centre) / scale)
    step = (high - low) / (N_NODES - 1)
    zero = math.asinh(-centre / scale)
    low = zero - step * minimum(maximum(math.floor((zero - low) / step + 0.5), 1), N_NODES - 2)
    nodes[curve, 0], nodes[curve, 1], nodes[curve, 2], nodes[curve, 3] = centre, scale, low, low + step * (N_NODES - 1)
    return deviation

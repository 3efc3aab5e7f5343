"""Each gene's likelihood of the effect β, with α and everything else integrated out.

    L(β) = Σ_α prior(α) ∫ p(counts | α, β, nuisance) d nuisance

The Bayes factor, the fold change and its interval all follow from this one curve. It is computed at 15 nodes
β = centre + scale sinh(u), u evenly spaced, which are dense at the peak and still reach the heavy tails that an
uncertain α gives; the last lane repeats β = 0. A gene has one more curve for each sample that may be contaminated.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import compiled, inlined, kernel
from .._lanes import WIDTH, Lanes, lane, lane_numbers, largest, load, maximum, scratch, spread, sqrt, store, where_less
from .._special import exp, log
from .._types import Floats, Ints
from ._gene import NO_SAMPLE, DispersionPrior, Gene, Table, expectation, new_gene, profile, select
from ._laplace import log_integral, start
from ._layout import Layout
from ._outliers import Suspects, log_term_weight, new_suspects, next_term

N_NODES = WIDTH - 1
NULL_LANE = WIDTH - 1
_FINEST_SCALE = 0.75  # however wide the curve, nodes at its centre resolve this much
_SCALE_OVER_ERROR = 2.5
_REACH = 9.0  # the nodes reach to where the likelihood has fallen by this many nats
_NEGLIGIBLE_MASS = 0.002  # of the posterior of α, at either end
_NEGLIGIBLE_REST = 0.02  # a bound on all later terms of the sum over α, over its largest


class Curves(NamedTuple):
    """The curves of a block of genes."""

    first: Ints
    """Each gene's first curve, the one with all its samples; and the number of curves last."""
    left_out: Ints
    """The contaminated sample, in the layout's order, or -1."""
    nodes: Floats
    """Curves × (centre, scale, lowest u, highest u)."""
    log_alpha: Floats
    """The posterior mean of log α."""
    log_likelihood: Floats
    """Curves × lanes, with the prior weight of any contamination included."""

    def estimates(self) -> Floats:
        """Genes × (β, its standard error), roughly: both are cut short where the curve is very wide."""
        return self.nodes[self.first[:-1], :2] / [1, _SCALE_OVER_ERROR]


def likelihood_curves(table: Table, layout: Layout, prior: DispersionPrior) -> Curves:
    n_genes = len(table.counts)
    work = new_gene(layout, prior), new_suspects(layout), scratch(prior.alpha.size, WIDTH)
    room = 3 * n_genes
    while True:
        curves = Curves(
            np.zeros(n_genes + 1, np.int64),
            np.empty(room, np.int64),
            np.empty((room, 4)),
            np.empty(room),
            np.empty((room, WIDTH)),
        )
        if _fill(table, layout, prior, *work, curves):
            return Curves._make([curves.first, *(array[: curves.first[-1]].copy() for array in curves[1:])])
        room *= 4


@kernel
def _fill(
    table: Table, layout: Layout, prior: DispersionPrior, gene: Gene, suspects: Suspects, terms: Floats, out: Curves
) -> bool:
    """Returns whether `out` had room."""
    curve = out.first[0]
    for row in range(table.counts.shape[0]):
        sample = NO_SAMPLE
        while curve == out.first[row] or sample != NO_SAMPLE:
            if curve == out.left_out.size:
                return False
            select(table, layout, prior, gene, row, sample)
            log_evidence = profile(layout, prior, gene, layout.columns.shape[1])
            out.left_out[curve], out.log_alpha[curve] = sample, expectation(gene.posterior, prior.log_alpha)
            _place_nodes(gene, out.nodes, curve)
            effect, _ = effect_at(out.nodes, curve, lane_numbers() / (N_NODES - 1))
            value = _sum_over_alpha(layout, prior, gene, where_less(lane_numbers(), N_NODES, effect, 0.0), terms)
            store(out.log_likelihood, curve, value + log_term_weight(table, layout, prior, row, sample))
            ratio = largest(value) - lane(value, NULL_LANE)
            sample = next_term(table, layout, prior, gene, suspects, row, sample, log_evidence, ratio)
            curve += 1
        out.first[row + 1] = curve
    return True


@inlined
def effect_at(nodes: Floats, curve: int, position: Lanes) -> tuple[Lanes, Lanes]:
    """β at a position from 0, the first node, to 1, the last; and its derivative by position."""
    centre, scale, low, high = nodes[curve, 0], nodes[curve, 1], nodes[curve, 2], nodes[curve, 3]
    rising = exp(low + (high - low) * position)
    falling = 1 / rising
    return centre + 0.5 * scale * (rising - falling), 0.5 * scale * (high - low) * (rising + falling)


@inlined
def _place_nodes(gene: Gene, nodes: Floats, curve: int) -> None:
    """Cover the curve as a mixture over α of normals would have it, and put an inner node on 0, near the null."""
    centre = expectation(gene.posterior, gene.effect)
    deviation = 1 / math.sqrt(expectation(gene.posterior, gene.effect_precision))
    # A wide curve has a silent group. Its mode is out on a plateau, and the nodes are needed at the edge of that.
    centre = math.copysign(max(abs(centre) - max(deviation - _FINEST_SCALE, 0.0), 0.0), centre)
    reaches = spread(0.0)
    for v in range(gene.posterior.size // WIDTH):
        fall = maximum(_REACH + log(load(gene.posterior, v)), 0.0)
        reach = sqrt(2 * fall / load(gene.effect_precision, v)) + abs(load(gene.effect, v) - centre)
        reaches = maximum(reaches, where_less(0.0, fall, reach, 0.0))
    reach, past_zero = 1.3 * largest(reaches), 0.3 * abs(centre) + 2 * deviation
    scale = _SCALE_OVER_ERROR * min(deviation, _FINEST_SCALE)
    low = -math.asinh(max(reach, centre + past_zero) / scale)
    high = math.asinh(max(reach, past_zero - centre) / scale)
    step = (high - low) / (N_NODES - 1)
    zero = math.asinh(-centre / scale)
    low = zero - step * min(max(np.rint((zero - low) / step), 1), N_NODES - 2)
    nodes[curve, 0], nodes[curve, 1], nodes[curve, 2], nodes[curve, 3] = centre, scale, low, low + step * (N_NODES - 1)


@compiled
def _sum_over_alpha(layout: Layout, prior: DispersionPrior, gene: Gene, effect: Lanes, terms: Floats) -> Lanes:
    """log L(β), over the α that matter. The further β is from its mode, the larger they are."""
    first, passed = 0, gene.posterior[0]
    while passed < _NEGLIGIBLE_MASS:
        first += 1
        passed += gene.posterior[first]
    prior_left = 0.0
    for node in range(first, prior.alpha.size):
        prior_left += gene.prior[node]

    start(layout, gene.fit, effect)
    peak, last_null, stop = spread(-np.inf), -np.inf, first
    while stop < prior.alpha.size:
        value = log_integral(layout, gene.fit, spread(prior.alpha[stop]), layout.n_nuisance) + gene.count_terms[stop]
        store(terms, stop, value)
        peak = maximum(peak, value + gene.log_prior[stop])
        prior_left -= gene.prior[stop]
        passed += gene.posterior[stop] if stop > first else 0.0
        stop += 1
        null = lane(value, NULL_LANE)
        if passed > 1 - _NEGLIGIBLE_MASS and null < last_null:
            # Once the likelihood falls with α, its present value times the prior mass left bounds the rest.
            floor = min(largest(peak) - 5, lane(peak, NULL_LANE))
            if prior_left * math.exp(largest(value - maximum(peak, floor))) < _NEGLIGIBLE_REST:
                break
        last_null = null
    sums = spread(0.0)
    for node in range(first, stop):
        sums += exp(load(terms, node) + gene.log_prior[node] - peak)
    return peak + log(sums)

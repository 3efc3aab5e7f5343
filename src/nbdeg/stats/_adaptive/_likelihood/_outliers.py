"""Finds the samples of a gene that may be contaminated.

The model lets any one sample be contaminated, so the evidence is a sum of n + 1 terms. Nearly all are negligible.
Samples are tried from the largest residual inwards, on each side, until a term no longer matters.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._kernels._jit import compiled, inlined
from ..._kernels._lanes import (
    HALF,
    Lanes,
    largest,
    load8,
    maximum,
    minimum,
    padded,
    scratch,
    spread8,
    sqrt,
    store,
    where_less,
)
from ..._kernels._special import exp, log
from ..._types import Bools, Floats, Ints
from .._constants import LOG_COUNT_RANGE
from ._deviance import deviance
from ._gene import (
    IMPOSSIBLE_FALL,
    NO_SAMPLE,
    DispersionPrior,
    Gene,
    Hypothesis,
    Table,
    expectation,
    observation,
    profile,
    select,
)
from ._layout import Layout

_ORDINARY_RESIDUAL = 2.0
_SAME_FIT = 2.0  # a deviance under which the null fits much the same means, and has the same suspects
_GLANCE = 1.5  # a fall of the posterior of α, within which lies most of the evidence


@dataclass
class Terms:
    """The state of the search through one gene's terms."""

    negligible: float
    """The log of a term's share of the evidence."""
    n_searches: int
    """Upwards and downwards under the free hypothesis, and then under the null."""
    typical_log_alpha: Floats
    """At each knot of the prior."""
    sensitivity: Floats
    """By sample: 1 / √(w × its residual share), or 0 if nothing else predicts it."""
    residuals: Floats
    """Hypotheses × samples, in units of the least residual whose term may matter."""
    is_taken: Bools
    best: Floats
    modes: Ints
    """By hypothesis: the highest term so far, and the clean term's mode of α."""
    search: int = -1
    """The next one, or -1 before a gene's clean term."""
    log_weight: float = 0.0
    """What multiplies the evidence of the present term, relative to the clean one."""
    has_context: bool = False


def new_terms(layout: Layout, prior: DispersionPrior, n_searches: int, negligible: float = 0.01) -> Terms:
    n_samples, judged = layout.order.size, np.flatnonzero(layout.residual_share)
    sensitivity, residuals = scratch(padded(n_samples)), scratch(2, padded(n_samples))
    sensitivity[judged] = (layout.noise * layout.residual_share)[judged] ** -0.5
    typical = prior.weights @ prior.log_alpha
    state = np.zeros(n_samples, np.bool_), np.zeros(2), np.zeros(2, np.int64)
    return Terms(math.log(negligible), n_searches, typical, sensitivity, residuals, *state)


@compiled
def next_term(table: Table, layout: Layout, prior: DispersionPrior, gene: Gene, terms: Terms) -> bool:
    """Profile the next term of the gene's row that matters, beginning with the clean one. False after the last."""
    has_null, fall = gene.has_null, gene.fall
    if terms.search < 0:
        gene.left_out, terms.search, terms.log_weight, terms.has_context = NO_SAMPLE, 0, 0.0, table.whole.size == 0
        select(table, layout, prior, gene)
        profile(table, layout, prior, gene)
        for index in range(terms.n_searches // 2):
            hypothesis = gene.free if index == 0 else gene.null
            terms.best[index], terms.modes[index] = hypothesis.log_evidence, hypothesis.mode
            _fill_residuals(layout, prior, gene, hypothesis, terms, index)
        return True
    while terms.search < terms.n_searches:
        sample, index = _take_extreme(terms), terms.search // 2
        if sample == NO_SAMPLE or terms.is_taken[sample]:
            terms.search += sample == NO_SAMPLE
            continue
        if not terms.has_context:  # without an outlier, α can lie far from where the clean term looked
            gene.has_null, gene.fall, terms.has_context = False, IMPOSSIBLE_FALL, True
            profile(table, layout, prior, gene)
        # Most suspects are cleared by a glance at the top of one hypothesis.
        gene.left_out, gene.has_null, gene.fall, gene.free.mode = sample, index > 0, _GLANCE, terms.modes[index]
        select(table, layout, prior, gene)
        profile(table, layout, prior, gene)
        gene.has_null, gene.fall, terms.log_weight = has_null, fall, _log_weight(table, layout, prior, gene)
        term = terms.log_weight + (gene.free.log_evidence if index == 0 else gene.null.log_evidence)
        if term > terms.best[index] + terms.negligible:
            terms.best[index], terms.is_taken[sample], gene.is_warm = maximum(terms.best[index], term), True, False
            profile(table, layout, prior, gene)
            return True
        terms.search += 1
    terms.search = -1
    for j in range(terms.is_taken.size if gene.left_out != NO_SAMPLE else 0):
        terms.is_taken[j] = False
    return False


@inlined
def _log_weight(table: Table, layout: Layout, prior: DispersionPrior, gene: Gene) -> float:
    odds = prior.outlier_rate / (1 - prior.outlier_rate) / layout.order.size
    count, exposure = observation(table, layout, gene.row, gene.left_out)
    density, others = math.log1p(1 / (count + 1)) / LOG_COUNT_RANGE, 0.0
    for block in range(gene.samples.block_total.size):
        others += gene.samples.block_total[block]
    if count > 0 and others == 0:  # the gene is then truly silent, which is as likely as all other levels together
        density *= 2 * LOG_COUNT_RANGE
    # The last two terms are those that the likelihood of a clean count never adds.
    return math.log(odds * density) - count * math.log(exposure) + math.lgamma(count + 1)


@inlined
def _fill_residuals(
    layout: Layout, prior: DispersionPrior, gene: Gene, hypothesis: Hypothesis, terms: Terms, index: int
) -> None:
    """Studentised residuals of the gene just profiled.

    An outlier inflates α and so hides itself. Hence α is the lower of its prior and posterior (geometric) means.
    """
    samples, n_vectors = gene.samples, terms.sensitivity.size // HALF
    if index > 0 and deviance(gene)[0] < _SAME_FIT:
        for v in range(n_vectors):
            store(terms.residuals, index * n_vectors + v, spread8(0.0))
        return
    below, above = terms.typical_log_alpha[gene.knot], terms.typical_log_alpha[gene.knot + 1]
    log_alpha = minimum(expectation(gene, hypothesis, prior.log_alpha), below + gene.share * (above - below))
    alpha = math.exp(log_alpha) * expectation(gene, hypothesis, prior.within_share)
    # For a normal residual z of standard deviation σ, the term is about odds × σ √(2π) exp(z²/2) / range.
    # With few samples α is uncertain, and so the margin is wide.
    odds = prior.outlier_rate / layout.order.size * math.sqrt(2 * math.pi * (alpha + 0.1)) / LOG_COUNT_RANGE
    least_square = maximum(2 * (terms.negligible - math.log(odds) - 1 - 30 / layout.n_in_design), _ORDINARY_RESIDUAL**2)
    factor = 1 / math.sqrt(alpha * least_square)
    for run in range(layout.pattern.size):
        for j in range(layout.first_sample[run], layout.first_sample[run + 1]):
            terms.residuals[index, j] = hypothesis.predictor[run]
    for v in range(n_vectors):
        own = alpha / load8(samples.quietness, v)
        expected = alpha * load8(samples.exposure, v) * exp(minimum(load8(terms.residuals, index * n_vectors + v), 300))
        ratio = _stabilised(own * (load8(samples.counts, v) + 0.1)) / _stabilised(expected + own * 0.1)
        # The gamma distribution's deviance residual, since its lower tail is long and its upper tail short.
        size = sqrt(maximum(2 * (ratio * ratio - 1) - 4 * log(ratio), 0.0)) * load8(terms.sensitivity, v)
        store(terms.residuals, index * n_vectors + v, factor * where_less(ratio, 1.0, -size, size))


@inlined
def _stabilised(x: Lanes) -> Lanes:
    """exp arsinh √x. For x = α k, twice its log over √α has a variance of about 1 (Anscombe 1948)."""
    return sqrt(x) + sqrt(x + 1)


@inlined
def _take_extreme(terms: Terms) -> int:
    """The present search's most extreme sample, whose residual is then cleared; or :data:`NO_SAMPLE`."""
    index, side, n_vectors = terms.search // 2, 1 - 2 * (terms.search % 2), terms.sensitivity.size // HALF
    extremes = spread8(1.0)
    for v in range(n_vectors):
        extremes = maximum(side * load8(terms.residuals, index * n_vectors + v), extremes)
    extreme = largest(extremes)
    for j in range(terms.is_taken.size if extreme > 1 else 0):
        if side * terms.residuals[index, j] == extreme:
            terms.residuals[index, j] = 0.0
            return j
    return NO_SAMPLE

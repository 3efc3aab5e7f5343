"""One gene's likelihood over the grid of dispersions, with all its samples or with one set aside as contaminated.

The grid is cut into *vectors* of eight nodes. Only the vectors that matter are visited.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._kernels._jit import compiled, inlined
from ..._kernels._lanes import (
    HALF,
    Lanes,
    lane_numbers8,
    largest,
    load8,
    maximum,
    minimum,
    padded,
    scratch,
    spread8,
    store,
    total,
    where_less,
)
from ..._kernels._special import exp, log, log_gamma, log_gamma_large
from ..._types import Bools, Floats, Ints
from .._constants import UNEVENNESS, WIDEST_EFFECT
from ._block_totals import against_ceiling, alpha_ceiling
from ._laplace import Regression, Samples, log_integral, new_regression, start, start_from
from ._layout import Layout

NO_SAMPLE = -1
IMPOSSIBLE = -1e30  # a log-likelihood from which others can still be subtracted
# A larger count says no more about the mean, since α dominates its Poisson noise, but it costs digits.
# It is scaled down together with its exposure.
_LARGEST_COUNT = 1e8
NEGLIGIBLE_FALL = 9.0  # in nats, of the posterior of α
_ROWS_FALL = 2 / 3  # of that, between rows: each costs a walk, and tails in β come from the tail within a row
IMPOSSIBLE_FALL = 80.0  # the fall beyond which α is ruled out, also where a hypothesis fits the counts very badly


class Table(NamedTuple):
    """Each array but the first has a row for each gene, or else one row that serves all."""

    counts: Floats
    """Genes × samples."""
    exposure: Floats
    """Genes × samples."""
    whole: Floats = np.empty((1, 0))
    """Where the samples are a few of a larger design: the log-likelihood of that, over the grid of dispersions."""
    whole_log_mean: Floats = np.zeros(1)
    whole_mode: Ints = np.zeros(1, np.int64)
    """The node at which the posterior of α is highest."""

    def rows(self, genes: slice | Ints) -> "Table":
        parts = self.counts[genes], *(array[genes] if len(array) > 1 else array for array in self[1:])
        return Table._make(map(np.ascontiguousarray, parts))


class DispersionPrior(NamedTuple):
    """Weights on a grid of dispersions, interpolated linearly between knots of mean expression.

    The grid has one row, of rising α. With a random intercept α is the variance between subjects plus the dispersion
    within them, and there is a row for each way to divide it. Arrays over the grid hold the rows one after another.
    """

    alpha: Floats
    log_alpha: Floats
    within_share: Floats
    row_length: int
    knots: Floats
    """Log mean, rising; two at least."""
    weights: Floats
    """Knots × grid, for an unchanged gene."""
    changed_weights: Floats
    """Knots × sizes of change × grid, given |β|."""
    change_step: float
    """Between those sizes, which start at 0."""
    outlier_rate: float
    """The probability that one of a gene's samples is contaminated."""


@dataclass
class Hypothesis:
    """A model of one gene. The arrays up to `effect_precision` run over the grid, and hold the visited vectors."""

    fit: Regression
    block_precision: Floats
    log_likelihood: Floats
    log_posterior: Floats
    """Less a constant."""
    posterior: Floats
    height: Floats
    """That of the regression's mode."""
    effect_precision: Floats
    coefficients: Floats
    """Their mode: vectors of the grid × columns × lanes."""
    predictor: Floats
    """η of each run, at the lowest α of the mode's vector. At an outlier's high α the priors would bend it."""
    mode: int = 0
    peak: float = 0.0
    row_peak: float = 0.0
    """The highest `log_posterior` so far, and that in the latest row of the grid."""
    log_evidence: float = 0.0
    """log Σ_α prior(α) p(counts | α)."""


@dataclass
class Gene:
    """Scratch space for one gene. The arrays from `alpha` on run over the grid."""

    samples: Samples
    free: Hypothesis
    null: Hypothesis
    has_null: bool
    fall: float
    """The walk over the grid ends where the log posterior has fallen by this much."""
    modes: Ints
    """At each knot, the node of the highest prior."""
    visited: Ints
    is_known: Bools
    """By vector: whether `all_count_terms` has been worked out."""
    alpha: Floats
    """Within subjects."""
    constant_terms: Floats
    """-Σ_j log Γ(1/α_j)."""
    all_count_terms: Floats
    context: Floats
    """What the samples outside the layout add to the log-likelihood."""
    terms: Floats
    """What is added to the regression's integral: the context, and the terms without the mean."""
    prior: Floats
    row: int = 0
    left_out: int = NO_SAMPLE
    left_count: float = 0.0
    log_mean: float = 0.0
    knot: int = 0
    share: float = 0.0
    """Of the way from its knot to the next."""
    ceiling: float = np.inf
    """The α above which the totals of the gene's blocks speak against it."""
    n_visited: int = 0
    is_warm: bool = False
    """Whether the regressions have been fitted to these samples, and can go on from there."""


def new_gene(layout: Layout, prior: DispersionPrior, *, has_null: bool, fall: float = NEGLIGIBLE_FALL) -> Gene:
    n_nodes, n_columns, n_runs = prior.alpha.size, layout.columns.shape[1], layout.pattern.size
    samples = Samples._make([*scratch(3, padded(layout.order.size)), np.zeros(layout.first_run.size - 1)])
    samples.quietness[:], alpha = 1.0, prior.alpha * prior.within_share
    samples.quietness[: layout.order.size] = 1 / layout.noise

    def hypothesis(n_free: int) -> Hypothesis:
        arrays: Any = *scratch(5, n_nodes), scratch(n_nodes * n_columns), np.zeros(n_runs)
        return Hypothesis(new_regression(layout, n_free), 1 / np.maximum(prior.alpha - alpha, 1e-10), *arrays)

    free = hypothesis(layout.n_nuisance + layout.n_tested)
    null = hypothesis(layout.n_nuisance) if has_null else free
    by_vector = np.zeros(n_nodes // HALF, np.int64), np.zeros(n_nodes // HALF, np.bool_)
    grids: Any = alpha, np.full(n_nodes, np.nan), *scratch(4, n_nodes)
    return Gene(samples, free, null, has_null, fall, prior.weights.argmax(axis=1), *by_vector, *grids)


@inlined
def observation(table: Table, layout: Layout, row: int, sample: int) -> tuple[float, float]:
    """A count and its exposure."""
    count = table.counts[row, layout.order[sample]]
    exposure = table.exposure[minimum(row, table.exposure.shape[0] - 1), layout.order[sample]]
    return (count, exposure) if count <= _LARGEST_COUNT else (_LARGEST_COUNT, exposure * _LARGEST_COUNT / count)


@compiled
def select(table: Table, layout: Layout, prior: DispersionPrior, gene: Gene) -> None:
    """Load the gene's row of the table, less the sample that is left out."""
    samples, normalised, gene_total, n_samples = gene.samples, 0.0, 0.0, layout.order.size
    for j in range(n_samples):
        count, exposure = observation(table, layout, gene.row, j)
        if j == gene.left_out:
            gene.left_count, samples.counts[j], samples.exposure[j] = count, 0.0, 0.0
        else:
            samples.counts[j], samples.exposure[j] = count, exposure * layout.noise[j]
            normalised, gene_total = normalised + count / exposure, gene_total + count
    for block in range(samples.block_total.size):
        first, stop = layout.first_sample[layout.first_run[block]], layout.first_sample[layout.first_run[block + 1]]
        block_total = 0.0
        for j in range(first, stop):
            block_total += samples.counts[j]
        samples.block_total[block] = gene_total if layout.is_random else block_total
        for j in range(first, stop if samples.block_total[block] == 0 else first):
            samples.exposure[j] = 0.0
    log_mean, knot = math.log(maximum(normalised, 1e-30) / (n_samples - (gene.left_out != NO_SAMPLE))), 0
    if table.whole.size > 0:
        log_mean = table.whole_log_mean[gene.row]
    while knot < prior.knots.size - 2 and prior.knots[knot + 1] < log_mean:
        knot += 1
    share = (log_mean - prior.knots[knot]) / (prior.knots[knot + 1] - prior.knots[knot])
    gene.log_mean, gene.knot, gene.share = log_mean, knot, minimum(maximum(share, 0.0), 1.0)
    gene.is_warm = False
    if gene.left_out == NO_SAMPLE:
        gene.free.mode = table.whole_mode[gene.row] if table.whole.size > 0 else gene.modes[knot + (share > 0.5)]
        for v in range(gene.is_known.size):
            gene.is_known[v] = False
        if layout.n_tested > 0 and not layout.is_random and samples.block_total.size > 2:
            gene.ceiling = alpha_ceiling(table.counts, table.exposure, layout, gene.row)


@inlined
def _count_terms(layout: Layout, gene: Gene, v: int) -> Lanes:
    """The terms of the log-likelihood that hold α but not the mean, for one vector of the grid:

        Σ_j log Γ(k_j + 1/α_j) - log Γ(1/α_j) + k_j log α_j

    The density's last terms, k log s - log k!, are the same under every hypothesis and are never added.
    """
    samples, alpha = gene.samples, load8(gene.alpha, v)
    size, least_size = 1 / alpha, 1 / gene.alpha[(v + 1) * HALF - 1]
    if not gene.is_known[v]:
        terms, constant, gene_total = spread8(0.0), load8(gene.constant_terms, v), 0.0
        if math.isnan(gene.constant_terms[v * HALF]):
            constant = spread8(0.0)
            for j in range(layout.order.size):
                constant -= log_gamma(samples.quietness[j] * size)
            store(gene.constant_terms, v, constant)
        for j in range(layout.order.size):
            count = gene.left_count if j == gene.left_out else samples.counts[j]
            shape = count + samples.quietness[j] * size
            terms += log_gamma_large(shape) if count + samples.quietness[j] * least_size >= 4 else log_gamma(shape)
            gene_total += count
        store(gene.all_count_terms, v, constant + terms + gene_total * log(alpha))
        store(gene.context, v, spread8(IMPOSSIBLE))
        gene.is_known[v] = True
    terms = load8(gene.all_count_terms, v)
    if gene.left_out != NO_SAMPLE:  # all terms go without Σ k log w, so this sample's part of that sum is taken out
        own_size = samples.quietness[gene.left_out] * size
        terms -= log_gamma(gene.left_count + own_size) - log_gamma(own_size) - gene.left_count * log(own_size)
    return terms


@compiled
def profile(table: Table, layout: Layout, prior: DispersionPrior, gene: Gene) -> None:
    """Fill in the selected gene's hypotheses, walking outwards from the last mode of α for as long as it matters."""
    free, null, per_row = gene.free, gene.null if gene.has_null else gene.free, prior.row_length // HALF
    n_rows, first = gene.visited.size // per_row, free.mode // HALF
    gene.n_visited, free.peak, null.peak = 0, -np.inf, -np.inf
    v, direction, first_free, first_null, last_free, last_null = first, 1, 0.0, 0.0, 0.0, 0.0
    while v >= 0:
        row, low, high, best = v // per_row, v, v, v
        free.row_peak = null.row_peak = -np.inf
        while v >= 0:
            before = free.row_peak
            _visit(table, layout, prior, gene, v)
            best, v = v if free.row_peak > before else best, -1
            top, bottom = (high + 1) * HALF - 1, low * HALF
            if high + 1 < (row + 1) * per_row and _goes_on(prior, gene, top, top - 1):
                v = high = high + 1
            elif low > row * per_row and _goes_on(prior, gene, bottom, bottom + 1):
                v = low = low - 1
        if row == first // per_row:
            first, first_free, first_null, last_free, last_null = best, free.row_peak, null.row_peak, -np.inf, -np.inf
        # The next row's peak is foretold from this row's and the last one's.
        depth = minimum(
            free.peak - free.row_peak + maximum(last_free - free.row_peak, 0.0),
            null.peak - null.row_peak + maximum(last_null - null.row_peak, 0.0),
        )
        last_free, last_null = free.row_peak, null.row_peak
        if depth < _ROWS_FALL * gene.fall and 0 <= row + direction < n_rows:
            v = best + direction * per_row
        elif direction > 0:
            v, direction, last_free, last_null = first - per_row, -1, first_free, first_null
    _normalise(gene, free)
    _normalise(gene, null)


@inlined
def _goes_on(prior: DispersionPrior, gene: Gene, end: int, inner: int) -> bool:
    return _may_matter(prior, gene, gene.free, end, inner) or (
        gene.has_null and (_may_matter(prior, gene, gene.null, end, inner) or (end > inner and _is_uneven(gene, end)))
    )


@compiled
def _is_uneven(gene: Gene, node: int) -> bool:
    """Whether an uneven change may take α past this node, as it can where few reads leave β wide open."""
    free = gene.free
    square = minimum(4 / free.effect_precision[node], WIDEST_EFFECT * WIDEST_EFFECT)
    return gene.alpha[node] < 2 * UNEVENNESS * square and free.log_likelihood[node] > free.peak - gene.fall


@compiled
def _may_matter(prior: DispersionPrior, gene: Gene, hypothesis: Hypothesis, end: int, inner: int) -> bool:
    """Whether a node past one `end` of a vector may matter.

    So may any higher α while the likelihood rises, the prior's mode beyond a dip, and the tail beside a spike.
    """
    slope = hypothesis.log_likelihood[end] - hypothesis.log_likelihood[inner]
    if end > inner and slope > 0.1:
        return True
    knot, floor = gene.knot + (gene.share > 0.5), hypothesis.peak - gene.fall
    to_mode = gene.modes[knot] % prior.row_length - end % prior.row_length
    node = end + (to_mode if to_mode * (end - inner) > 0 else end - inner)
    if hypothesis.log_likelihood[end] + slope + math.log(prior.weights[knot, node]) > floor:
        return True
    return 2 * hypothesis.log_posterior[end] - hypothesis.log_posterior[inner] > floor


@inlined
def _visit(table: Table, layout: Layout, prior: DispersionPrior, gene: Gene, v: int) -> None:
    free, null, alpha, n_vectors = gene.free, gene.null, load8(gene.alpha, v), gene.visited.size
    gene.visited[gene.n_visited] = v
    gene.n_visited += 1
    terms, null_value = _count_terms(layout, gene, v), spread8(0.0)
    if gene.ceiling < gene.alpha[(v + 1) * HALF - 1]:
        terms += against_ceiling(alpha, gene.ceiling, gene.samples.block_total.size)
    if not gene.is_warm:
        start(layout, gene.samples, null.fit if gene.has_null else free.fit)
    if gene.has_null:
        null_value = log_integral(layout, gene.samples, null.fit, alpha, load8(null.block_precision, v))
        if not gene.is_warm:
            effect = load8(null.fit.coefficient, null.fit.precision.size - 1)
            start_from(layout, gene.samples, free.fit, null.fit, effect, alpha)
    value = log_integral(layout, gene.samples, free.fit, alpha, load8(free.block_precision, v))
    gene.is_warm = True
    if table.whole.size > 0:
        if gene.left_out == NO_SAMPLE:
            store(gene.context, v, load8(table.whole, gene.row * n_vectors + v) - value - terms)
        terms += load8(gene.context, v)
    below = load8(prior.weights, gene.knot * n_vectors + v)
    weights = below + gene.share * (load8(prior.weights, (gene.knot + 1) * n_vectors + v) - below)
    store(gene.terms, v, terms)
    store(gene.prior, v, weights)
    log_prior = log(weights)
    _note(layout, free, v, value + terms, log_prior)
    if gene.has_null:
        _note(layout, null, v, null_value + terms, log_prior)


@compiled
def _note(layout: Layout, hypothesis: Hypothesis, v: int, log_likelihood: Lanes, log_prior: Lanes) -> None:
    fit, log_posterior = hypothesis.fit, log_likelihood + log_prior
    store(hypothesis.log_likelihood, v, log_likelihood)
    store(hypothesis.log_posterior, v, log_posterior)
    store(hypothesis.height, v, load8(fit.height, 0))
    store(hypothesis.effect_precision, v, load8(fit.information, maximum(fit.n_free * fit.n_free - 1, 0)))
    for column in range(fit.n_free):
        store(hypothesis.coefficients, v * fit.precision.size + column, load8(fit.coefficient, column))
    peak = largest(log_posterior)
    hypothesis.row_peak = maximum(peak, hypothesis.row_peak)
    if peak > hypothesis.peak:
        at = int(largest(where_less(log_posterior, peak, 0.0, lane_numbers8())))
        hypothesis.peak, hypothesis.mode = peak, v * HALF + at
        for block in range(layout.first_run.size - 1):
            for run in range(layout.first_run[block], layout.first_run[block + 1]):
                hypothesis.predictor[run] = fit.intercept[block * HALF] + fit.offset[layout.pattern[run] * HALF]


@compiled
def _normalise(gene: Gene, hypothesis: Hypothesis) -> None:
    sums = spread8(0.0)
    for i in range(gene.n_visited):
        relative = load8(hypothesis.log_posterior, gene.visited[i]) - hypothesis.peak
        weight = exp(relative) + 0 * relative  # a fit that did not converge gives NaN, which exp would hide
        store(hypothesis.posterior, gene.visited[i], weight)
        sums += weight
    for i in range(gene.n_visited):
        store(hypothesis.posterior, gene.visited[i], load8(hypothesis.posterior, gene.visited[i]) * (1 / total(sums)))
    hypothesis.log_evidence = hypothesis.peak + math.log(total(sums))


@inlined
def log_add(a: float, b: float) -> float:
    """log(e^a + e^b), to sum a gene's terms; a may be -∞."""
    return b if a == -np.inf else maximum(a, b) + math.log1p(math.exp(-abs(a - b)))


@compiled
def coefficient_mean(gene: Gene, column: int) -> float:
    """The posterior mean, over α, of a coefficient's mode."""
    free, sums = gene.free, spread8(0.0)
    for i in range(gene.n_visited):
        v = gene.visited[i]
        sums += load8(free.posterior, v) * load8(free.coefficients, v * free.fit.precision.size + column)
    return total(sums)


@compiled
def expectation(gene: Gene, hypothesis: Hypothesis, values: Floats) -> float:
    """The posterior mean of values on the grid."""
    sums = spread8(0.0)
    for i in range(gene.n_visited):
        sums += load8(hypothesis.posterior, gene.visited[i]) * load8(values, gene.visited[i])
    return total(sums)

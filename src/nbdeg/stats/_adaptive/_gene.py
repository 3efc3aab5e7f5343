"""One gene's likelihood over the grid of α, with all its samples or with one set aside as contaminated."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._jit import compiled, inlined
from .._lanes import WIDTH, Lanes, largest, load, scratch, spread, store, total
from .._special import exp, log, log_gamma, log_gamma_large
from .._types import Floats, Ints
from ._laplace import Regression, log_integral, new_regression, start
from ._layout import Layout

NO_SAMPLE: Any = np.int64(-1)  # numba would compile a second copy of each function that is passed a plain constant
# A larger count says no more about the mean, since α dominates its Poisson noise, but it costs digits.
# It is scaled down together with its exposure.
_LARGEST_COUNT = 1e8
_NEGLIGIBLE_FALL = 25.0  # in nats; no prior of α is uneven enough to make up for it
_CONTAMINATION_RANGE = 10.0  # a contaminated count is uniform in log(k + 1), over this many nats
_SILENT_RANGE = 20.0  # the nats of the intercept's flat prior that stand for a gene with no true counts


class Table(NamedTuple):
    counts: Floats
    """Genes × samples."""
    exposure: Floats
    """Genes × samples, or one row for all genes."""

    def rows(self, genes: slice | Ints) -> "Table":
        return Table(self.counts[genes], self.exposure[genes] if len(self.exposure) > 1 else self.exposure)


class DispersionPrior(NamedTuple):
    """Weights on a grid of α, interpolated linearly between knots of mean expression."""

    alpha: Floats
    log_alpha: Floats
    size: Floats
    """1/α."""
    log_gamma_size: Floats
    """log Γ(1/α)."""
    small_count_terms: Floats
    """Whole counts from 0 × α: a table of :func:`_count_term`."""
    knots: Floats
    """Log mean, rising; two at least."""
    weights: Floats
    """Knots × α."""
    outlier_rate: float
    """The probability that one of a gene's samples is contaminated."""


class Gene(NamedTuple):
    """Scratch space for one gene. The arrays after `fit` run over the grid of α."""

    fit: Regression
    count_terms: Floats
    """The terms of the log-likelihood that hold α but not the mean."""
    all_count_terms: Floats
    """The same, with no sample left out."""
    prior: Floats
    log_prior: Floats
    log_likelihood: Floats
    posterior: Floats
    effect: Floats
    """The mode of β."""
    effect_precision: Floats
    fitted: Floats
    """The mode of η: vectors of α × cells × lanes."""


def new_gene(layout: Layout, prior: DispersionPrior) -> Gene:
    n_nodes = prior.alpha.size
    return Gene._make([new_regression(layout), *scratch(8, n_nodes), scratch(n_nodes * len(layout.columns))])


@inlined
def observation(table: Table, layout: Layout, row: int, sample: int) -> tuple[float, float]:
    """A count and its exposure."""
    count = table.counts[row, layout.order[sample]]
    exposure = table.exposure[min(row, table.exposure.shape[0] - 1), layout.order[sample]]
    return (count, exposure) if count <= _LARGEST_COUNT else (_LARGEST_COUNT, exposure * _LARGEST_COUNT / count)


@compiled
def select(table: Table, layout: Layout, prior: DispersionPrior, gene: Gene, row: int, left_out: int) -> float:
    """Load a row of the table into `gene`, less one sample or :data:`NO_SAMPLE`. Returns its log mean.

    A row must be selected whole before it is selected without a sample.
    """
    fit, normalised = gene.fit, 0.0
    for block in range(fit.block_total.size):
        first, stop = layout.first_sample[layout.first_cell[block]], layout.first_sample[layout.first_cell[block + 1]]
        block_total = 0.0
        for j in range(first, stop):
            count, exposure = observation(table, layout, row, j)
            fit.counts[j], fit.exposure[j] = (0.0, 0.0) if j == left_out else (count, exposure)
            block_total += fit.counts[j]
            normalised += fit.counts[j] / exposure
        fit.block_total[block] = block_total
        for j in range(first, stop if block_total == 0 else first):
            fit.exposure[j] = 0.0
    log_mean = math.log(max(normalised, 1e-30) / (fit.counts.size - (left_out != NO_SAMPLE)))

    knot, share = locate(prior.knots, log_mean)
    n_vectors = prior.alpha.size // WIDTH
    for v in range(n_vectors):
        if left_out == NO_SAMPLE:
            terms = spread(0.0)
            for j in range(fit.counts.size):
                terms += _count_term(prior, v, fit.counts[j])
            store(gene.all_count_terms, v, terms)
        else:
            terms = load(gene.all_count_terms, v) - _count_term(prior, v, observation(table, layout, row, left_out)[0])
        store(gene.count_terms, v, terms)
        below, above = load(prior.weights, knot * n_vectors + v), load(prior.weights, (knot + 1) * n_vectors + v)
        store(gene.prior, v, below + share * (above - below))
        store(gene.log_prior, v, log(load(gene.prior, v)))
    return log_mean


@inlined
def _count_term(prior: DispersionPrior, v: int, count: float) -> Lanes:
    """log Γ(k + 1/α) - log Γ(1/α) + k log α, for one vector of α.

    The density's last terms, k log s - log k!, are the same under every hypothesis and are never added.
    """
    if count < len(prior.small_count_terms) and count == int(count):
        return load(prior.small_count_terms, int(count) * (prior.alpha.size // WIDTH) + v)
    shape = count + load(prior.size, v)
    value = log_gamma_large(shape) if count >= 4 else log_gamma(shape)
    return value + count * load(prior.log_alpha, v) - load(prior.log_gamma_size, v)


@inlined
def locate(knots: Floats, log_mean: float) -> tuple[int, float]:
    """The knot below `log_mean`, and the share of the way to the next."""
    knot = 0
    while knot < knots.size - 2 and knots[knot + 1] < log_mean:
        knot += 1
    return knot, min(max((log_mean - knots[knot]) / (knots[knot + 1] - knots[knot]), 0.0), 1.0)


@inlined
def log_contamination(table: Table, layout: Layout, row: int, sample: int) -> float:
    """The log density of a sample's count if it is contaminated, less the terms that are never added."""
    count, exposure = observation(table, layout, row, sample)
    density = math.log1p(1 / (count + 1)) / _CONTAMINATION_RANGE
    n_seen = 0
    for j in range(layout.order.size):
        n_seen += table.counts[row, j] > 0
    if count > 0 and n_seen == 1:
        density *= _SILENT_RANGE
    return math.log(density) - count * math.log(exposure) + math.lgamma(count + 1)


@compiled
def profile(layout: Layout, prior: DispersionPrior, gene: Gene, n_free: int) -> float:
    """Fill in the selected gene's likelihood and posterior over α, with the first `n_free` columns in the model.

    Returns the log evidence, log Σ_α prior(α) p(counts | α).
    """
    fit, n_vectors, n_cells = gene.fit, prior.alpha.size // WIDTH, layout.columns.shape[0]
    start(layout, fit, spread(0.0))
    for v in range(n_vectors):
        store(gene.log_likelihood, v, -np.inf)
    peak, evidence = -np.inf, 0.0
    v = low = high = n_vectors // 2
    while True:  # outwards from the middle of the grid, for as long as the likelihood at an end still matters
        value = log_integral(layout, fit, load(prior.alpha, v), n_free) + load(gene.count_terms, v)
        store(gene.log_likelihood, v, value)
        peak = max(peak, largest(value))
        if n_free > 0:
            store(gene.effect, v, load(fit.coefficient, n_free - 1))
            store(gene.effect_precision, v, load(fit.information, n_free * n_free - 1))
        for cell in range(n_cells):
            store(gene.fitted, v * n_cells + cell, load(fit.predictor, cell))
        if high + 1 < n_vectors and gene.log_likelihood[(high + 1) * WIDTH - 1] > peak - _NEGLIGIBLE_FALL:
            v = high = high + 1
        elif low > 0 and gene.log_likelihood[low * WIDTH] > peak - _NEGLIGIBLE_FALL:
            v = low = low - 1
        else:
            break
    for v in range(n_vectors):
        store(gene.posterior, v, load(gene.prior, v) * exp(load(gene.log_likelihood, v) - peak))
        evidence += total(load(gene.posterior, v))
    for v in range(n_vectors):
        store(gene.posterior, v, load(gene.posterior, v) * (1 / evidence))
    return peak + math.log(evidence)


@inlined
def log_add(a: float, b: float) -> float:
    """log(e^a + e^b), to sum a gene's terms; a may be -∞."""
    return b if a == -np.inf else max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inlined
def expectation(weights: Floats, values: Floats) -> float:
    """Σ weights × values, over the grid of α."""
    sums = spread(0.0)
    for v in range(weights.size // WIDTH):
        sums += load(weights, v) * load(values, v)
    return total(sums)

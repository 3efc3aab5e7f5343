"""Sums over every way in which a gene can change, exactly and in time linear in the number of comparisons.

In units of its standard error, a gene's estimate in comparison t is

    z_t = loading_t u + noise_t + change_t,    u ~ N(0, 1),    noise_t ~ N(0, own_t).

The comparison is *on* with the chance that a pattern gives it, and its change is then N(centre m, (spread m)²) for
the gene's size m; otherwise the change is 0. Given u and m the comparisons are independent, so the sum over all
2^T sets of comparisons is the product Π_t [(1 − chance_t) off_t + chance_t on_t]. The lanes hold the sizes, and u is
summed by the trapezoid rule.
"""

import math
from typing import NamedTuple

import numpy as np

from .._kernels._jit import compiled, inlined, kernel
from .._kernels._lanes import WIDTH, Lanes, largest, load, scratch, spread, sqrt, store, total
from .._kernels._special import exp
from .._types import Floats, Ints

_STEP = 1.7  # in posterior standard deviations of u: the rule's relative error is 2 exp(−2π² / 1.7²), or 0.002
_LEAST_REACH, _MOST_REACH = 4.5, 8.0  # of u
_NEGLIGIBLE = 1e-6
_FAR = 200.0  # beyond this, −log off grows slowly, so that the strongest genes keep their order and do not underflow


class Genes(NamedTuple):
    """Genes × comparisons, with a NaN in `z` where the gene was not tested."""

    z: Floats
    error: Floats
    scatter: Floats
    """Takes the place of `error` in the size of a change, once it is given that there is one."""
    loading: Floats
    own: Floats
    """Like `loading`, kinds of noise × comparisons."""


class Changes(NamedTuple):
    """The ways to change."""

    sizes: Floats
    """One for each lane, signed, in the units of `Genes.error`."""
    centre: Floats
    spread: Floats
    """Like `centre`, one for each shape, as a multiple of the size."""
    shape: Ints
    """Of each pattern."""
    chance: Floats
    """Patterns × comparisons."""


class Likelihoods(NamedTuple):
    """Each gene's are divided by exp(`log_scale`), and lack the constant of the normal density."""

    unchanged: Floats
    """Genes × kinds of noise."""
    changed: Floats
    """Genes × kinds of noise × patterns × sizes. It includes the case that no comparison is on."""
    log_scale: Floats


class Moments(NamedTuple):
    """Sums of prior × likelihood, on the scale of `Likelihoods`. The first four are genes × comparisons."""

    on: Floats
    off: Floats
    first: Floats
    second: Floats
    """Like `first`, a moment of the change, in the units of `Genes.error`."""
    in_any: Floats
    in_all: Floats
    in_one: Floats
    by_pattern: Floats
    """Genes × patterns × comparisons: the parts of `on`."""
    unchanged: Floats
    log_scale: Floats


class _Work(NamedTuple):
    """One gene's. Rows of `on` and the two like it are shapes × comparisons, each as wide as the lanes."""

    on: Floats
    precision: Floats
    height: Floats
    off: Floats
    scale: Floats
    sums: Floats
    """Four rows of lanes for each comparison."""


def _new_work(changes: Changes) -> _Work:
    n = changes.chance.shape[1]
    by_shape = (scratch(changes.centre.size * n, WIDTH) for _ in range(3))
    return _Work(next(by_shape), next(by_shape), next(by_shape), np.empty(n), np.empty(n), scratch(4 * n, WIDTH))


def likelihoods(genes: Genes, changes: Changes) -> Likelihoods:
    n_genes, n_kinds = len(genes.z), len(genes.own)
    changed = scratch(n_genes, n_kinds, len(changes.chance), WIDTH)
    out = Likelihoods(np.zeros((n_genes, n_kinds)), changed, np.empty(n_genes))
    _fill_likelihoods(genes, changes, _new_work(changes), out)
    return out


def moments(genes: Genes, changes: Changes, kinds: Floats, weights: Floats, log_floor: Floats) -> Moments:
    """`kinds` (genes × kinds of noise) and `weights` (patterns × sizes) are the prior.

    Terms far below a gene's exp(`log_floor`) are left out.
    """
    n_genes, n = genes.z.shape
    by_pattern = np.zeros((n_genes, len(changes.chance), n))
    on, off, first, second = np.zeros((4, n_genes, n))
    in_any, in_all, in_one, unchanged, log_scale = np.zeros((5, n_genes))
    out = Moments(on, off, first, second, in_any, in_all, in_one, by_pattern, unchanged, log_scale)
    _fill_moments(genes, changes, kinds, np.ascontiguousarray(weights), log_floor, _new_work(changes), out)
    return out


@kernel
def _fill_likelihoods(genes: Genes, changes: Changes, work: _Work, out: Likelihoods) -> None:
    n_genes, n_kinds, n_patterns = len(genes.z), len(genes.own), changes.shape.size
    for gene in range(n_genes):
        out.log_scale[gene] = _set_scales(genes, gene, changes, work)
        for kind in range(n_kinds):
            step, n_steps = _set_noise(genes, gene, kind, changes, work)
            for node in range(-n_steps, n_steps + 1):
                mass = _set_node(genes, gene, kind, changes, node, step, work)
                out.unchanged[gene, kind] += mass * _all_off(work)
                for pattern in range(n_patterns):
                    row = (gene * n_kinds + kind) * n_patterns + pattern
                    store(out.changed, row, load(out.changed, row) + mass * _product(changes, pattern, work))


@kernel
def _fill_moments(
    genes: Genes, changes: Changes, kinds: Floats, weights: Floats, log_floor: Floats, work: _Work, out: Moments
) -> None:
    (n_genes, n), n_kinds, n_patterns = genes.z.shape, len(genes.own), changes.shape.size
    for gene in range(n_genes):
        out.log_scale[gene] = _set_scales(genes, gene, changes, work)
        negligible = _NEGLIGIBLE * math.exp(log_floor[gene] - out.log_scale[gene])
        for row in range(4 * n):
            store(work.sums, row, 0.0)
        for kind in range(n_kinds):
            step, n_steps = _set_noise(genes, gene, kind, changes, work)
            for node in range(-n_steps, n_steps + 1):
                mass = kinds[gene, kind] * _set_node(genes, gene, kind, changes, node, step, work)
                out.unchanged[gene] += mass * _all_off(work)
                for pattern in range(n_patterns):
                    term = mass * load(weights, pattern) * _product(changes, pattern, work)
                    if largest(term) > negligible:
                        _add_term(genes, gene, kind, changes, pattern, node * step, term, work, out)
        for t in range(n):
            out.on[gene, t], out.off[gene, t] = total(load(work.sums, 4 * t)), total(load(work.sums, 4 * t + 1))
            out.first[gene, t] = total(load(work.sums, 4 * t + 2))
            out.second[gene, t] = total(load(work.sums, 4 * t + 3))


@inlined
def _add_term(
    genes: Genes,
    gene: int,
    kind: int,
    changes: Changes,
    pattern: int,
    u: float,
    term: Lanes,
    work: _Work,
    out: Moments,
) -> None:
    n, shape = work.off.size, changes.shape[pattern]
    centre, width = changes.centre[shape] * load(changes.sizes, 0), changes.spread[shape] * load(changes.sizes, 0)
    in_none, in_any, in_one, in_all = term, spread(0.0), spread(0.0), term
    for t in range(n):
        if math.isnan(genes.z[gene, t]):
            continue
        chance, scatter = changes.chance[pattern, t], genes.scatter[gene, t]
        on, off = chance * load(work.on, shape * n + t), (1 - chance) * work.off[t]
        inverse = 1 / (on + off)
        is_on, is_off = on * inverse, off * inverse
        in_any += in_none * is_on
        in_none, in_one, in_all = in_none * is_off, in_one * is_off + in_none * is_on, in_all * is_on
        noise = genes.own[kind, t] * scatter * scatter
        trust = width * width / (width * width + noise)  # in the gene's own data
        mean = centre + trust * (
            genes.z[gene, t] * genes.error[gene, t] - genes.loading[kind, t] * u * scatter - centre
        )
        variance = trust * noise
        weight = term * is_on
        out.by_pattern[gene, pattern, t] += total(weight)
        store(work.sums, 4 * t, load(work.sums, 4 * t) + weight)
        store(work.sums, 4 * t + 1, load(work.sums, 4 * t + 1) + term * is_off)
        store(work.sums, 4 * t + 2, load(work.sums, 4 * t + 2) + weight * mean)
        store(work.sums, 4 * t + 3, load(work.sums, 4 * t + 3) + weight * (mean * mean + variance))
    out.in_any[gene] += total(in_any)
    out.in_all[gene] += total(in_all)
    out.in_one[gene] += total(in_one)


@inlined
def _all_off(work: _Work) -> float:
    product = 1.0
    for density in work.off:
        product *= density
    return product


@inlined
def _product(changes: Changes, pattern: int, work: _Work) -> Lanes:
    n, shape, product = work.off.size, changes.shape[pattern], spread(1.0)
    for t in range(n):
        chance = changes.chance[pattern, t]
        product *= (1 - chance) * work.off[t] + chance * load(work.on, shape * n + t)
    return product


@compiled
def _set_scales(genes: Genes, gene: int, changes: Changes, work: _Work) -> float:
    """Scale each comparison's densities to about 1 at their best, so that their products stay in range."""
    log_scale, sizes = 0.0, load(changes.sizes, 0)
    for t in range(work.off.size):
        z = genes.z[gene, t]
        if not math.isnan(z):
            variance = 1 + sizes * sizes * (1 / genes.error[gene, t] ** 2)
            best = max(math.exp(-0.5 * z * z), largest(exp(-0.5 * z * z / variance) / sqrt(variance)))
            work.scale[t] = 1 / best
            log_scale += math.log(best)
    return log_scale


@compiled
def _set_noise(genes: Genes, gene: int, kind: int, changes: Changes, work: _Work) -> tuple[float, int]:
    """Prepare one kind of noise. Returns the step in u, and the number of steps to either side of 0."""
    n, information, reach = work.off.size, 0.0, _LEAST_REACH
    for t in range(n):
        if math.isnan(genes.z[gene, t]):
            continue
        own = genes.own[kind, t]
        information += genes.loading[kind, t] ** 2 / own
        reach = max(reach, min(abs(genes.z[gene, t]) + 2, _MOST_REACH))
        for shape in range(changes.centre.size):
            width = load(changes.sizes, 0) * (changes.spread[shape] / genes.error[gene, t])
            precision = 1 / (own + width * width)
            store(work.precision, shape * n + t, precision)
            store(work.height, shape * n + t, work.scale[t] * sqrt(precision))
    if information == 0:
        return math.sqrt(2 * math.pi), 0  # one node of mass 1
    step = _STEP / math.sqrt(1 + information)
    return step, int(reach / step + 0.5)


@compiled
def _set_node(genes: Genes, gene: int, kind: int, changes: Changes, node: int, step: float, work: _Work) -> float:
    """Set the densities `on` and `off` at one value of u, and return its prior mass."""
    n, u = work.off.size, node * step
    for t in range(n):
        if math.isnan(genes.z[gene, t]):
            work.off[t] = 1.0
            for shape in range(changes.centre.size):
                store(work.on, shape * n + t, 1.0)
            continue
        rest, own = genes.z[gene, t] - genes.loading[kind, t] * u, genes.own[kind, t]
        fall = 0.5 * rest * rest / own
        if fall > _FAR:
            fall = _FAR + 10 * math.log1p(0.1 * (fall - _FAR))
        work.off[t] = work.scale[t] * math.exp(-fall) / math.sqrt(own)
        for shape in range(changes.centre.size):
            miss = rest - load(changes.sizes, 0) * (changes.centre[shape] / genes.error[gene, t])
            density = exp(-0.5 * miss * miss * load(work.precision, shape * n + t))
            store(work.on, shape * n + t, load(work.height, shape * n + t) * density)
    return step * math.exp(-0.5 * u * u) / math.sqrt(2 * math.pi)

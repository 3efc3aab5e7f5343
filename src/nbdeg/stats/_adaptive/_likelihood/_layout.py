"""Turns a design and a contrast into the arrays that the kernels read.

The linear predictor is ``log μ_j = log s_j + m_block(j) + Σ_c γ_c z_jc + β x_j``. The levels of the largest
categorical term, or the subjects of a random intercept, are the *blocks*: their information matrix is diagonal, so they
cost no matrix algebra, however many there are. All other terms become the dense *columns* z. Samples with one
predictor form a *run*, and runs of different blocks can have one *pattern* of the columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth, solve_triangular

from ..._types import Contrast, Design, Floats, Ints

MAX_COLUMNS = 200
_MANY_LEVELS = 8
_ROUNDING = 1e-7


class Layout(NamedTuple):
    order: Ints
    """The samples, sorted by block and then by run. Kernels number samples by their place here."""
    first_sample: Ints
    """Of each run, and the number of samples last."""
    first_run: Ints
    """Of each block, and the number of runs last."""
    pattern: Ints
    """Of each run: its row of `columns`."""
    columns: Floats
    """The distinct rows × columns: the nuisance columns, then the tested ones. With neither, one column of zeros."""
    n_nuisance: int
    n_tested: int
    is_random: bool
    """Whether the blocks' intercepts have a normal prior, rather than a flat one."""
    residual_share: Floats
    """1 - leverage of each sample. At 0 nothing else predicts the sample, so it cannot be judged an outlier."""
    noise: Floats
    """w: a sample's dispersion is the gene's α times this."""
    n_in_design: int
    """All samples that tell of α, of which those in `order` may be a few."""
    group_signs: Floats = np.empty((0, 0))
    """If one contrast compares over two groups: samples (unsorted) × groups, the sign of each one's group's weight."""


class Span(NamedTuple):
    """The log means that a model can fit: an intercept for each block, and orthonormal columns centred in each."""

    blocks: Ints
    basis: Floats

    @property
    def leverage(self) -> Floats:
        return 1 / np.bincount(self.blocks)[self.blocks] + (self.basis**2).sum(axis=1)

    def residuals(self, values: Floats) -> Floats:
        """Of least squares, for samples × anything."""
        centred = centred_in(self.blocks, values)
        return centred - self.basis @ (self.basis.T @ centred)


def span_of(blocks: Ints, columns: Floats, without: Floats | None = None) -> Span:
    """`columns` have a mean square of 1 or less. `without` is a part of their centred span to leave out."""
    columns = centred_in(blocks, columns)
    if without is not None:
        tested = orth(without)
        columns = columns - tested @ (tested.T @ columns)
    columns = columns[:, np.abs(columns).max(axis=0) > _ROUNDING]
    return Span(blocks, orth(columns, rcond=_ROUNDING) if columns.size else columns)


def centred_in(blocks: Ints, values: Floats) -> Floats:
    order, sizes = np.argsort(blocks, kind="stable"), np.bincount(blocks)
    return values - (np.add.reduceat(values[order], np.cumsum(sizes) - sizes) / sizes[:, None])[blocks]


def largest_partition(design: Design) -> Ints:
    return max(design.partitions, key=np.max, default=np.zeros(len(design.matrix), np.int64))


def check_size(design: Design) -> None:
    """Refuse a design whose dense part, which costs the cube of its width, would take too long."""
    is_random = design.subjects is not None
    n_columns = design.matrix.shape[1] - (0 if is_random else largest_partition(design).max() + 1)
    if n_columns > MAX_COLUMNS:
        besides = "its random intercept" if is_random else "its largest categorical term"
        raise ValueError(
            f"The design needs {n_columns} columns besides {besides}, and the limit is {MAX_COLUMNS}. "
            "Drop a covariate, merge rare levels, or choose fewer groups with `groups`."
        )


def estimators(matrix: Floats, contrasts: Sequence[Contrast]) -> list[Floats]:
    """For each contrast, samples × tests: the weights that turn log means into the least-squares estimate of β."""
    size = np.abs(matrix).max(axis=0)
    basis, triangle = np.linalg.qr(matrix / size)
    weights = np.vstack([contrast.weights * contrast.unit for contrast in contrasts]) / size
    found = solve_triangular(triangle, weights.T, trans="T").T @ basis.T
    return [part.T for part in np.split(found, np.cumsum([len(contrast.weights) for contrast in contrasts])[:-1])]


class Model:
    """A design in a form that does not depend on how its terms were coded, or on their units."""

    def __init__(self, design: Design) -> None:
        self.partitions, self.subjects = design.partitions, design.subjects
        self._one_block = np.zeros(len(design.matrix), np.int64)
        columns = design.matrix - design.matrix.mean(axis=0)
        spread, size = np.sqrt(np.mean(columns**2, axis=0)), np.abs(design.matrix).max(axis=0)
        self.columns = columns[:, spread > 1e-12 * size] / spread[spread > 1e-12 * size]
        self.fixed = span_of(largest_partition(design), self.columns)
        self.span = self.fixed if self.subjects is None else span_of(self.subjects, self.columns)
        """With any subjects as if they were fixed, so that its residuals hold the noise of single samples."""
        share = 1 - self.span.leverage
        self.residual_share = np.where(share > 1e-6, share, 0.0)
        self.noise = np.ones(len(columns))

    def full_layout(self, *, random: bool = True) -> Layout:
        """Every term is a nuisance."""
        span = span_of(self._one_block, self.columns) if random and self.subjects is not None else self.fixed
        return self.layout(span, np.empty((len(self.noise), 0)), self.subjects if random else None)

    def contrast_layout(self, estimator: Floats) -> Layout:
        """The last columns are the tested ones, and the others span the null hypothesis.

        Several are orthogonal, and scaled so that with N(0, σ²) coefficients two equal groups differ by N(0, σ²).
        """
        n_samples, n_tests = estimator.shape
        tested = (
            orth(estimator) * np.sqrt(n_samples / (2 * n_tests + 2))
            if n_tests > 1
            else estimator / np.sum(estimator**2)
        )
        usable = () if self.subjects is not None else self.partitions
        if n_tests == 1:  # `~ a * b` then has the blocks of `~ 0 + ab`, and the same fold changes
            usable = tuple(
                levels for levels in usable if levels.max() >= _MANY_LEVELS or not _is_divided(levels, usable)
            )
        blocks = max((_merged(levels, estimator) for levels in usable), key=np.max, default=self._one_block)
        layout = self.layout(span_of(blocks, self.columns, without=estimator), tested, self.subjects)
        if n_tests > 1 or not self.partitions:
            return layout
        groups = max(self.partitions, key=lambda levels: np.count_nonzero(level_sums(levels, estimator)))
        return _with_groups(layout, groups, level_sums(groups, estimator)[:, 0])

    def levels_layout(self, estimator: Floats) -> Layout | None:
        """For the joint test that the many levels of a term are alike: they are the blocks, with a normal prior."""
        levels = self.fixed.blocks
        if self.subjects is not None or estimator.shape[1] != levels.max() or levels.max() < _MANY_LEVELS:
            return None
        # A column that the contrast leaves at 0 belongs to the null. No other may vary within a level.
        in_null = np.abs(estimator.T @ self.columns).max(axis=0) < _ROUNDING
        if np.abs(centred_in(levels, self.columns[:, ~in_null])).max() > _ROUNDING:
            return None
        return self.layout(span_of(self._one_block, self.columns[:, in_null]), np.empty((levels.size, 0)), levels)

    def layout(
        self, null: Span, tested: Floats, random: Ints | None, samples: tuple[Floats, Floats] | None = None
    ) -> Layout:
        """With `random` blocks, `null` must have one block, which becomes a column.

        `samples` has the residual shares and the noise of the samples, if they are not the model's.
        """
        n_samples, (residual_share, noise) = len(tested), samples or (self.residual_share, self.noise)
        blocks = null.blocks if random is None else random
        nuisance = np.column_stack([np.ones((n_samples, int(random is not None))), null.basis * np.sqrt(n_samples)])
        columns = np.column_stack([nuisance, tested]) if nuisance.size + tested.size else np.zeros((n_samples, 1))
        keys = np.column_stack([blocks, np.round(columns / np.abs(columns).max(initial=1e-300), 9)])
        order = np.lexsort(keys.T[::-1])
        first_sample = _run_starts(keys[order])
        runs = order[first_sample[:-1]]
        _, first, pattern = np.unique(keys[runs, 1:], axis=0, return_index=True, return_inverse=True)
        return Layout(
            order=order.astype(np.int64),
            first_sample=first_sample,
            first_run=_run_starts(blocks[runs, None]),
            pattern=pattern.astype(np.int64).ravel(),
            columns=np.ascontiguousarray(columns[runs[first]]),
            n_nuisance=nuisance.shape[1],
            n_tested=tested.shape[1],
            is_random=random is not None,
            residual_share=residual_share[order],
            noise=noise[order],
            n_in_design=len(self.noise),
        )


def level_sums(levels: Ints, estimator: Floats) -> Floats:
    """Levels × tests: the weight that a contrast gives to each level's mean, with rounding errors set to 0."""
    sums = np.column_stack([np.bincount(levels, weights) for weights in estimator.T])
    return np.where(np.abs(sums) > _ROUNDING * np.abs(estimator).sum(axis=0), sums, 0.0)


def _with_groups(layout: Layout, groups: Ints, weights: Floats) -> Layout:
    """Note which groups the contrast compares, given each sample's group and each group's weight."""
    compared = np.flatnonzero(weights)
    if compared.size <= 2:
        return layout
    return layout._replace(group_signs=(groups[:, None] == compared) * np.sign(weights[compared]))


def _is_divided(levels: Ints, partitions: Sequence[Ints]) -> bool:
    """Whether another partition has more levels, each of which lies within one of these."""
    finer = (other for other in partitions if other.max() > levels.max())
    return any(np.unique(other * (levels.max() + 1) + levels).size == other.max() + 1 for other in finer)


def _merged(levels: Ints, estimator: Floats) -> Ints:
    """The levels that the contrast compares share one intercept under the null."""
    compared = level_sums(levels, estimator).any(axis=1)
    return np.unique(np.where(compared[levels], -1, levels), return_inverse=True)[1]


def genes_per_block(layout: Layout) -> int:
    """Enough that Python's share of a block's time is small, and few enough that Ctrl-C answers at once."""
    return min(max(300_000 // (layout.order.size * layout.columns.shape[1] * (1 + 3 * layout.is_random)), 32), 4000)


def _run_starts(rows: np.ndarray) -> Ints:
    return np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1), True]).astype(np.int64)

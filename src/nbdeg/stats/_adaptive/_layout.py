"""Turns a design into the arrays that the kernels read.

The linear predictor is ``log μ_j = log s_j + m_block(j) + Σ_c γ_c z_jc + β x_j``. The levels of the largest
categorical term are the *blocks*: their information matrix is diagonal, so they cost no matrix algebra, however
many there are. All other terms become the dense *columns* z. Samples with one predictor form a *cell*.
"""

from typing import NamedTuple

import numpy as np

from .._linear import orthonormal_basis, standardised
from .._types import Design, Floats, Ints

MAX_COLUMNS = 60


class Layout(NamedTuple):
    order: Ints
    """The samples, sorted by block and then by cell. Kernels number samples by their place here."""
    first_sample: Ints
    """Of each cell, and the number of samples last."""
    first_cell: Ints
    """Of each block, and the number of cells last."""
    columns: Floats
    """Cells × columns: the nuisance columns, then the tested ones."""
    n_nuisance: int
    residual_share: Floats
    """1 - leverage of each sample. At 0 nothing else predicts the sample, so it cannot be judged an outlier."""


def check_size(design: Design) -> None:
    """Refuse a design whose dense part, which costs the cube of its width, would take too long."""
    sizes = sorted(int(codes.max()) for codes in design.factors)
    n_columns = sum(sizes[:-1]) + len(design.numeric) + design.n_comparisons
    if n_columns > MAX_COLUMNS:
        raise ValueError(
            f"The design needs {n_columns} columns besides its largest categorical covariate, and the limit is "
            f"{MAX_COLUMNS}. Drop a covariate, merge rare levels, or choose fewer groups with `groups`."
        )


def effect_unit(design: Design) -> float:
    """The change in the tested variable that β refers to.

    For a slope it is two standard deviations, the distance between two equal groups, so one prior serves both.
    """
    return 1.0 if design.slope is None else 2 * float(np.std(design.slope))


def comparison_layout(design: Design, group: int) -> Layout:
    """β is `group` over the reference, or the slope. Every other group keeps a free mean."""
    if design.slope is not None:
        return _layout(design, design.slope[:, None] / effect_unit(design), design.groups)
    tested = 0.5 * (design.groups == group) - 0.5 * (design.groups == 0)
    merged = np.unique(np.where(design.groups == group, 0, design.groups), return_inverse=True)[1]
    return _layout(design, tested[:, None], merged)


def joint_layout(design: Design) -> Layout:
    """Tests all groups at once. With independent N(0, σ²) coefficients, any two groups differ by N(0, σ²)."""
    contrasts = orthonormal_basis(np.eye(design.n_comparisons + 1) - 1 / (design.n_comparisons + 1)) / np.sqrt(2)
    return _layout(design, contrasts[design.groups], np.zeros_like(design.groups))


def tested_variable(layout: Layout) -> Floats:
    """x of each sample, in the design's order, less what the other terms explain of it."""
    return np.repeat(layout.columns[:, -1], np.diff(layout.first_sample))[np.argsort(layout.order)]


def genes_per_block(layout: Layout) -> int:
    """Enough that Python's share of a block's time is small, and few enough that Ctrl-C answers at once."""
    return min(max(40_000 // (layout.order.size * layout.columns.shape[1]), 32), 3000)


def _layout(design: Design, tested: Floats, untested_groups: Ints) -> Layout:
    n_samples = len(tested)
    blocks, *others = sorted([untested_groups, *design.factors], key=np.max, reverse=True)
    nuisance = np.column_stack(
        [np.empty((n_samples, 0))]
        + [codes[:, None] == np.arange(codes.max() + 1) for codes in others]
        + [standardised(values) for values in design.numeric]
    )
    rows = np.column_stack([blocks, nuisance, tested])
    order = np.lexsort(rows.T[::-1])
    first_sample = _run_starts(rows[order])

    # An orthonormal basis makes the result independent of units and of the order of levels.
    nuisance = orthonormal_basis(_centred(nuisance, blocks))
    tested = _centred(tested, blocks)
    tested = tested - nuisance @ (nuisance.T @ tested)
    leverage = (
        1 / np.bincount(blocks)[blocks] + (nuisance**2).sum(axis=1) + (orthonormal_basis(tested) ** 2).sum(axis=1)
    )

    cells = order[first_sample[:-1]]
    return Layout(
        order=order.astype(np.int64),
        first_sample=first_sample,
        first_cell=_run_starts(blocks[cells, None]),
        columns=np.ascontiguousarray(np.column_stack([nuisance * np.sqrt(n_samples), tested])[cells]),
        n_nuisance=nuisance.shape[1],
        residual_share=np.where(leverage < 1 - 1e-6, 1 - leverage, 0.0)[order],
    )


def _run_starts(rows: np.ndarray) -> Ints:
    return np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1), True]).astype(np.int64)


def _centred(columns: Floats, blocks: Ints) -> Floats:
    sums = np.zeros((blocks.max() + 1, columns.shape[1]))
    np.add.at(sums, blocks, columns)
    return columns - (sums / np.bincount(blocks)[:, None])[blocks]

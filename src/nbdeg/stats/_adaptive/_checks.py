"""Warnings about what the model cannot mend: hidden batches, technical replicates and doubtful size factors."""

import math

import numpy as np

from ..._messages import warn
from .._types import Floats
from ._constants import FEWEST_GENES, WELL_MEASURED
from ._likelihood._layout import Model
from ._priors._pilot import Pilot

_STRONG_SHARE, _STRONG_RATIO = 0.4, 4.0  # a factor's share of the residual variance, and its size over the others'
_AS_IF_POISSON = 1.3  # the variance between two samples, over that of counting alone
_LARGE_SHIFT = math.sqrt(2)


def warn_of_samples(pilot: Pilot, model: Model, *, hidden_batch: bool | None) -> None:
    if n_alike := _n_technical(pilot):
        warn(
            f"{n_alike} of the {len(pilot.logs)} samples differ from another by no more than the noise of counting, as "
            "technical replicates do: lanes or runs of one library. Taken for biological replicates, they give many "
            "false calls. Sum them first, by naming their library in sample_key."
        )
    elif hidden_batch is None and (share := _strongest_factor(pilot.well_measured(), model)):
        warn(
            f"One pattern among the samples, which the design does not record, makes up {share:.0%} of the variation "
            "between replicates. Look for its cause with nbdeg.pl.samples, and add that to the design. If it is a "
            "batch that you cannot name, hidden_batch=True gives a shorter and safer list. hidden_batch=False hides "
            "this warning."
        )


def warn_of_large_shift(correction: Floats) -> None:
    if (fold := correction.max() / correction.min()) > _LARGE_SHIFT:
        warn(
            "The median of ratios leaves the densest cluster of genes far from no change, so the size factors were "
            f"corrected by up to {fold:.2f}-fold to put it there. That is right only if those are the unchanged genes. "
            "If you know genes that do not change, such as spike-ins, pass them as control_genes; or pass your own "
            "size_factors. With either, nothing is corrected."
        )


def _n_technical(pilot: Pilot) -> int:
    """In genes with so many reads that even the α of a cell line would double the variance."""
    deep = pilot.counts.mean(axis=0) >= 10 * WELL_MEASURED
    if deep.sum() < 4 * FEWEST_GENES:
        return 0
    weight = 1 / pilot.counting_noise[:, deep].mean(axis=0)
    logs = pilot.logs[:, deep] - pilot.logs[:, deep].mean(axis=0)
    logs = (logs - (logs @ weight / weight.sum())[:, None]) * np.sqrt(weight)  # whatever the size factors
    products, expected = logs @ logs.T, pilot.counting_noise[:, deep] @ weight
    ratio = (np.add.outer(products.diagonal(), products.diagonal()) - 2 * products) / np.add.outer(expected, expected)
    np.fill_diagonal(ratio, np.inf)
    return int(np.count_nonzero(ratio.min(axis=1) < _AS_IF_POISSON))


def _strongest_factor(pilot: Pilot, model: Model) -> float:
    """The share of the residual variance in the first principal component, if that is strong; else 0."""
    df = model.residual_share.sum()
    if pilot.alpha.size < 4 * FEWEST_GENES or df < 2.5:
        return 0.0
    scores = pilot.residuals / np.sqrt(pilot.variance)
    direction, total = scores[:, 0] + scores.sum(axis=1), np.sum(scores**2)
    for _ in range(10):  # a factor that is strong enough to matter is found in a few steps
        direction = scores @ (direction @ scores) / max(np.linalg.norm(direction), 1e-300)
    share = np.linalg.norm(direction) / max(total, 1e-300)
    return float(share) if share > _STRONG_SHARE and share > _STRONG_RATIO * (1 - share) / (df - 1) else 0.0

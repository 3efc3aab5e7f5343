"""Learns whether some groups vary more than others."""

import numpy as np
import pandas as pd
from scipy.linalg import orth

from ..._types import Floats, Ints
from .._constants import CLEAR, FEWEST_GENES, VARIANCE_TOLERANCE
from .._likelihood._layout import Model, centred_in
from ._pilot import Pilot, moment_alpha

_ROUNDS = 3


def group_noise(pilot: Pilot, model: Model, estimators: list[Floats]) -> Floats:
    """The w_j by which a gene's α is multiplied in sample j, the same for all samples of a group.

    Only noise above the usual counts. Samples that happen to lie close together are no more precise for that.
    """
    pilot, share = pilot.well_measured(), model.residual_share
    if pilot.alpha.size < FEWEST_GENES or not share.any():
        return np.ones(share.size)
    groups, level = _compared_groups(model, np.hstack(estimators)), np.ones(share.size)
    for _ in range(_ROUNDS):  # a noisy group raises each gene's α, and so hides some of its noise
        level = pd.Series(level * _relative_noise(pilot, share, level)).groupby(groups).transform("mean").to_numpy()
    level = np.maximum(level / np.quantile(level, 0.5, method="lower"), 1)
    # Between groups of equal size the levels cancel, as in the t-test. Using them would then do harm: the quiet group
    # would set each gene's α, although genes differ in which group is the noisy one.
    squares = np.column_stack([np.sum(orth(estimator) ** 2, axis=1) for estimator in estimators])
    for power in np.linspace(0, 1, 21):
        used = level**power
        stated = (used @ squares) * (share @ level ** (1 - power)) / share.sum()
        if np.all(stated >= (1 - VARIANCE_TOLERANCE) * (level @ squares)):
            break
    return used


def _relative_noise(pilot: Pilot, share: Floats, level: Floats) -> Floats:
    """Each sample's squared residuals over those expected of it, averaged over genes, less the counting noise."""
    alpha = level[:, None] * moment_alpha(pilot.residuals, pilot.counting_noise, share, level)
    variance, judged = alpha + pilot.counting_noise, share[:, None] > 0
    squares = np.minimum(pilot.residuals**2 / np.maximum(share[:, None] * variance, 1e-300), CLEAR**2) * judged
    biological = alpha / variance * judged
    excess = squares / max(squares[share > 0].mean(), 1e-300) - 1
    information = np.sum(biological**2, axis=1) + FEWEST_GENES
    return np.maximum(1 + np.sum(biological * excess, axis=1) / information, 1 / CLEAR**2)


def _compared_groups(model: Model, estimators: Floats) -> Ints:
    """The coarsest term whose levels account for most of the samples' weights in the tests; else one group."""
    for levels in sorted(model.partitions, key=np.max):
        if np.sum(centred_in(levels, estimators) ** 2) < 0.25 * np.sum(estimators**2):
            return levels
    return np.zeros(len(estimators), np.int64)

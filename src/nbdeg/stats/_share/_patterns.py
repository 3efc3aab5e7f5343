"""The ways in which a gene can change: in which comparisons, and how alike."""

from typing import NamedTuple

import numpy as np

from .._kernels._lanes import WIDTH
from .._types import Floats, Ints
from . import _constants as constants
from ._constants import ALIKE, ROUGHLY_ALIKE, UNRELATED
from ._sums import Changes

SIZES = np.geomspace(constants.SMALLEST_SIZE, constants.LARGEST_SIZE, WIDTH // 2)
_FACTORS = np.array([0.1, 0.25, 0.5, 0.7, 0.85, 0.93, 0.97, 1.0])  # tried on the chances of each comparison


class Patterns(NamedTuple):
    """Each switches comparisons on independently, given that it switches on at least one. The first is for one only."""

    shape: Ints
    chance: Floats
    """Patterns × comparisons."""

    @property
    def all_off(self) -> Floats:
        """The chance of the case that is ruled out."""
        return np.prod(1 - self.chance, axis=1)

    @property
    def shape_names(self) -> list[str]:
        return [("alike", "roughly alike", "unrelated")[shape] for shape in self.shape]

    def changes(self) -> Changes:
        centres, spreads = np.array(constants.CENTRES), np.array(constants.SPREADS)
        return Changes(np.r_[SIZES, -SIZES], centres, spreads, self.shape, self.chance)


def first_patterns(n_comparisons: int) -> Patterns:
    """One comparison, a few unrelated ones, half of them, and all."""
    shapes = (ALIKE, UNRELATED, ALIKE, ROUGHLY_ALIKE, ALIKE, ROUGHLY_ALIKE)
    chances = (constants.RARE, min(0.25, 2 / n_comparisons), 0.5, 0.5, 0.99, 0.99)
    return Patterns(np.array(shapes), np.outer(chances, np.ones(n_comparisons)))


def improved(patterns: Patterns, on: Floats, follows: Floats) -> Patterns:
    """A step of EM. The genes with nothing on, which a pattern cannot show, count as missing data.

    Both arrays are genes × patterns × comparisons, and 0 where a gene was not tested. `follows` is the probability that
    the gene follows the pattern, and `on` that it also changes in the comparison.
    """
    pseudo, n_on, n_genes = constants.PSEUDO_PATTERN, on.sum(axis=0), follows.sum(axis=0)
    chance = (n_on + pseudo * patterns.chance) / (n_genes / (1 - patterns.all_off[:, None]) + pseudo)
    chance *= _participation(patterns, on, follows)
    chance[0] = constants.RARE * (n_on[0] + 1) / (n_on[0] + 1).mean()
    most = np.where(patterns.shape == UNRELATED, constants.MOST_UNRELATED, constants.MOST_CHANCE)
    return Patterns(patterns.shape, np.clip(chance, 1e-5, most[:, None]))


def _participation(patterns: Patterns, on: Floats, follows: Floats) -> Floats:
    """For each comparison, the lowest factor on its chances that fits within a standard error (half a nat) of the best.

    EM hardly moves the chances of a comparison with few reads. They would stay near 1, and it would be called wherever
    the others are, though it never changed.
    """
    chance, all_off, on, follows = patterns.chance[1:], patterns.all_off[1:, None], on[:, 1:], follows[:, 1:]
    off, rest, fits = np.maximum(follows - on, 0), np.maximum(1 - follows.sum(axis=1), 1e-12), []
    for factor in _FACTORS:
        of_off = (1 - factor * chance) / (1 - chance)
        some_on = (1 - all_off * of_off) / (1 - all_off)
        fits.append(np.log(rest + ((factor * on + of_off * off) / some_on).sum(axis=1)).sum(axis=0))
    return _FACTORS[np.argmax(fits >= np.max(fits, axis=0) - 0.5, axis=0)]

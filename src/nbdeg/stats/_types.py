"""What every method takes and returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._kernels._runner import Runner

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Prior: TypeAlias = Mapping[str, str | float | Floats | pd.DataFrame]


@dataclass(frozen=True)
class Contrast:
    """One hypothesis: that `weights` times the coefficients of the model matrix is 0."""

    weights: Floats
    """Tests × columns, of full row rank. One row has a fold change; several are tested jointly.

    Adding a constant to every sample's log mean leaves each row's value as it was.
    """
    unit: float = 1.0
    """The step in the tested variable to which the prior of a change refers: for a slope, two standard deviations."""

    @property
    def is_joint(self) -> bool:
        return len(self.weights) > 1


@dataclass(frozen=True)
class Design:
    """A validated design of full rank, with one entry per sample in each array."""

    size_factors: Floats
    groups: Ints
    """The combinations of the tested categories, as codes from 0, the reference. All 0 if only numbers are tested.

    The paper's methods and the check of the samples read them; the adaptive method does not.
    """
    offsets: Floats | None = None
    """Genes × samples, natural log: the expected count is ``size_factors * exp(offsets) * mean``."""
    matrix: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Samples × columns, of full column rank. A constant lies in its span."""
    contrasts: tuple[Contrast, ...] = ()
    any_difference: Contrast | None = None
    """With more than two groups, the joint test that they are all alike."""
    partitions: tuple[Ints, ...] = ()
    """For each term made of categorical columns alone, the samples' levels, as codes from 0 with no unused code.

    Each level's indicator lies in the span of `matrix`. The kernels use them to fit many levels at linear cost.
    """
    subjects: Ints | None = None
    """Codes from 0, with no unused code, of a random intercept."""

    def exposure(self, genes: slice | Ints = slice(None)) -> Floats:
        """What multiplies a gene's mean in each sample: genes × samples, or one row that serves all genes."""
        return self.size_factors[None, :] * (1.0 if self.offsets is None else np.exp(self.offsets[genes]))


@dataclass(frozen=True)
class Evidence:
    """One test of every gene. The posterior odds are ``exp(log_bf) * pi1 / (1 - pi1)``."""

    log_bf: Floats
    pi1: float
    prior: Prior
    """The fitted priors, stored as they are."""
    pi1_learned: float | None = None
    """What `pi1` would be without its limit; absent where it has none."""
    pvalue: Floats | None = None
    log2fc: Floats | None = None
    """Posterior mean; per unit for a slope. Absent for a joint test."""
    log2fc_low: Floats | None = None
    log2fc_high: Floats | None = None
    log2fc_sd: Floats | None = None
    """The posterior standard deviation."""
    log2fc_mle: Floats | None = None
    log2fc_se: Floats | None = None
    """How far `log2fc_mle`, the top of the gene's likelihood, would scatter between repeats of the experiment."""
    lfsr: Floats | None = None
    in_any: Floats | None = None
    """If evidence was shared: the probability that the gene changes in some comparison."""
    outlier: Bools | None = None
    diagnostics: Mapping[str, Floats] = field(default_factory=dict)
    """Per-gene values that only this method has, by the field's name in the schema."""


class Residuals(NamedTuple):
    scores: Floats
    """Samples × some well-measured genes: what the design leaves of the log counts, in standard deviations."""
    df: float


@dataclass(frozen=True)
class Fit:
    """What a method found."""

    alpha: Floats
    comparisons: tuple[Evidence, ...]
    """One for each of the design's contrasts."""
    any_difference: Evidence | None = None
    """Present with more than two groups."""
    subject_variance: Floats | None = None
    """With a random intercept, its variance in natural logs."""
    size_factors: Floats | None = None
    """Those that were used, from a method that may correct the design's."""
    residuals: Residuals | None = None
    """Present if a hidden batch is to be looked for."""


Options_contra = TypeVar("Options_contra", contravariant=True)


class Method(Protocol[Options_contra]):
    """The signature that all methods share.

    `counts` is genes × samples, C-contiguous float64, finite and non-negative, and every gene has a count above 0.
    A design that the method cannot honour raises a :class:`ValueError` that names the remedy.
    """

    def __call__(self, counts: Floats, design: Design, options: Options_contra, runner: Runner) -> Fit: ...

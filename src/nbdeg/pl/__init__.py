"""Plots of samples and of stored results."""

from ._comparisons import comparisons
from ._dispersion import dispersion
from ._effects import effects
from ._fdp import fdp
from ._gene import gene
from ._heatmap import heatmap
from ._ma import ma
from ._overlap import overlap
from ._power import power
from ._prior import prior
from ._pvalues import pvalues
from ._roc import roc
from ._samples import samples
from ._size_factors import size_factors
from ._summary import summary
from ._volcano import volcano

__all__ = [
    "comparisons",
    "dispersion",
    "effects",
    "fdp",
    "gene",
    "heatmap",
    "ma",
    "overlap",
    "power",
    "prior",
    "pvalues",
    "roc",
    "samples",
    "size_factors",
    "summary",
    "volcano",
]

"""Sharing evidence between comparisons, from each gene's estimate and standard error in each.

`_noise` models the estimates of unchanged genes, `_patterns` the ways to change, `_sums` adds over those ways, `_learn`
fits both to all genes, and `_posterior` reports on each.
"""

from ._constants import MOST_COMPARISONS
from ._estimates import Estimates, error_of_pvalue, error_of_t, error_under_null
from ._learn import Model, learn
from ._posterior import Shared, posterior

__all__ = [
    "MOST_COMPARISONS",
    "Estimates",
    "Model",
    "Shared",
    "error_of_pvalue",
    "error_of_t",
    "error_under_null",
    "learn",
    "posterior",
]

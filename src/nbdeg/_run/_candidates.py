"""The wider list: the genes that would be called if π₁ had no limit."""

from collections.abc import Mapping

import numpy as np

from .. import _schema as schema
from ..stats._decision import least_posterior, without_limit
from ..stats._types import Bools, Floats

FIELDS = (schema.LOG_BF, schema.POSTERIOR, schema.LFSR, schema.SIGNIFICANT)


def candidates(
    genes: Mapping[str, np.ndarray],
    unchanged: Floats,
    pi1: float,
    pi1_learned: float,
    fdr: float,
    eligible: Floats | None = None,
) -> Bools:
    """If genes were removed after the test, `eligible` has the posterior of every gene that a list could hold."""
    if not pi1_learned > pi1:
        return genes[schema.SIGNIFICANT].astype(bool)
    posterior = without_limit(genes[schema.POSTERIOR], unchanged, pi1, pi1_learned)
    may_be_listed = genes[schema.LOG_BF] >= 0
    held = posterior[may_be_listed] if eligible is None else without_limit(eligible, 1 - eligible, pi1, pi1_learned)
    return genes[schema.SIGNIFICANT] | (may_be_listed & (posterior >= least_posterior(held, fdr)))


def unchanged_probability(genes: Mapping[str, np.ndarray], *, is_plain: bool, in_any: Floats | None) -> Floats:
    """Of no change at all, which is what π₁ bears on.

    Under a threshold or a side, `lfsr` stands in for it. A test that lacks that gets 0, and so no wider list.
    """
    if in_any is not None:
        return 1 - in_any
    return 1 - genes[schema.POSTERIOR] if is_plain else genes.get(schema.LFSR, np.zeros(1))

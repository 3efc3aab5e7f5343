"""What the log and the report both say of a run's priors."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np


def limit_in_words(pi1: float, pi1_learned: float) -> str:
    learned, limited = (f"{float(f'{100 * share:.2g}'):g}%" for share in (pi1_learned, pi1))
    return (
        f"The counts suggest that {learned} of the genes change, but chance differences between samples can imitate "
        f"that. The share was limited to the {limited} that the sure changes support, which shortens the list."
    )


def largest_correction(priors: Iterable[Mapping[str, Any]]) -> float:
    """The most that the ratio of two samples' size factors was multiplied by, to put unchanged genes at 0."""
    corrections = (np.asarray(prior.get("size_factor_correction", 1.0)) for prior in priors)
    return max(float(each.max() / each.min()) for each in corrections)

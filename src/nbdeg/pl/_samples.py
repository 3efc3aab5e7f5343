"""The samples that a plot of counts shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from .. import _schema as schema
from .._input.labels import column, in_memory
from ..get._samples import find_samples, normalised_counts, samples_of
from ..get._stored import Comparison
from ._genes import Positions


@dataclass(frozen=True)
class Counts:
    values: np.ndarray
    """Normalised, as samples × genes."""
    names: np.ndarray
    place: np.ndarray
    """The number of each sample's group, or its value of the slope's variable."""
    design: pd.DataFrame
    unit: float
    """What one count comes to at a typical depth: far from 1 where users gave library sizes as size factors."""


def shown_counts(comparisons: Sequence[Comparison], genes: Positions) -> Counts:
    """The counts of the comparisons' samples, by group with the reference first, or by the slope's variable."""
    first = comparisons[0]
    counts = normalised_counts(first, genes)
    design = cast(pd.DataFrame, counts.obsm["design"])
    if first.reference:
        place = pd.Index(levels_of(comparisons)).get_indexer(counts.obs[schema.GROUP]).astype(float)
        place[place < 0] = np.nan
    else:
        place = design[first.params["groupby"]].to_numpy(dtype=float)
    order = np.argsort(place, kind="stable")[: np.count_nonzero(~np.isnan(place))]
    unit = np.exp(-np.log(samples_of(first)[schema.SIZE_FACTOR].to_numpy()).mean())
    return Counts(
        np.asarray(counts.X)[order], short_names(first, counts.obs)[order], place[order], design.iloc[order], unit
    )


def short_names(comparison: Comparison, samples: pd.DataFrame) -> np.ndarray:
    """The names of summed cells lose their group and split, which a plot shows anyway."""
    names = list(samples.index)
    if "sample_key" in comparison.params:
        names = [
            name.removesuffix(f"_{comparison.split}").removesuffix(f"_{group}")
            for name, group in zip(names, samples[schema.GROUP], strict=True)
        ]
    return np.array(names, dtype=object)


def levels_of(comparisons: Sequence[Comparison]) -> list[str]:
    return [comparisons[0].reference, *(each.group for each in comparisons)]


def slope_values(comparison: Comparison) -> pd.DataFrame:
    """The stored samples that the object still holds, with each one's ``value`` of the slope's variable."""
    obs, table = in_memory(comparison.adata.obs), samples_of(comparison)
    grouping, positions = find_samples(comparison, obs, table)
    values = column(obs, comparison.params["groupby"], "groupby").iloc[grouping.first_row]
    return table.iloc[positions].assign(value=values.to_numpy(dtype=float))

"""The public two-group studies of a data folder.

``corpus/`` and ``counts/`` hold NAME_counts.tsv.gz, with genes in rows, and NAME_samples.csv. Every table in
``corpus/`` is a study, whose sheet has the column ``group`` and, if it is paired, ``pair``. `OTHERS` says which samples
to compare in the tables of ``counts/``.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MIN_MEAN_COUNT = 2
_NAMED_BY_AUTHORS = {"dsim": "RNASeq_CGE2_count_table.csv"}


@dataclass(frozen=True)
class Source:
    table: str
    column: str = "group"
    """Takes two values in the samples that `query` selects."""
    query: str | None = None
    pair_by: str = "pair"
    """The study is paired if its sheet has this column."""
    folder: str = "counts"


@dataclass(frozen=True)
class Study:
    groups: list[NDArray]
    """Two tables of genes × samples. In a paired study their columns match."""
    paired: bool


OTHERS = {
    "yeast": Source("yeast", "genotype", "clean"),
    "bottomly": Source("bottomly", "strain", pair_by="batch"),
    "fly_sex": Source("dsim", "sex", "tissue == 'carcass'"),
    "fly_tissue": Source("dsim", "tissue", "sex == 'm' and tissue != 'gonad'"),
    "kang": Source("kang", "condition", pair_by="donor"),
    "tcga_brca": Source("tcga_brca"),
    "tb_hiv": Source("tb_hiv"),
}


def sources(data: Path) -> dict[str, Source]:
    names = sorted(path.name.removesuffix("_samples.csv") for path in (data / "corpus").glob("*_samples.csv"))
    return OTHERS | {name: Source(name, folder="corpus") for name in names}


def read_study(data: Path, source: Source) -> Study:
    samples = pd.read_csv(data / source.folder / f"{source.table}_samples.csv", index_col=0).rename(index=str)
    samples = samples.query(source.query) if source.query else samples
    path = data / source.folder / _NAMED_BY_AUTHORS.get(source.table, f"{source.table}_counts.tsv.gz")
    counts = pd.read_csv(path, sep="," if path.suffix == ".csv" else "\t", index_col=0)

    first, second = (part for _, part in samples.groupby(source.column))
    names = [first.index.tolist(), second.index.tolist()]
    if paired := source.pair_by in samples:
        partners = second.groupby(source.pair_by).groups
        pairs = [
            pair
            for block, members in first.groupby(source.pair_by).groups.items()
            for pair in zip(members, partners.get(block, []), strict=False)
        ]
        names = [list(side) for side in zip(*pairs, strict=True)]
    counts = counts[counts[names[0] + names[1]].mean(axis=1) >= MIN_MEAN_COUNT]
    return Study([counts[side].to_numpy(np.int64) for side in names], paired)

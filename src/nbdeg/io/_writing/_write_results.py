"""The ranked results as a file for spreadsheets and scripts."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from ... import _schema as schema
from ..._input.labels import as_list, choices, column, in_memory
from ..._run import find_comparisons
from ..._words import inert, listing
from ...get import results
from .._compression import FilePath, as_path
from ._atomic import replacing
from ._workbook import write_workbook

_NAMES = {"nbdeg": {}, "deseq2": {schema.MEAN: "baseMean", schema.LOG2FC: "log2FoldChange", schema.QVALUE: "padj"}}
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def write_results(
    adata: AnnData,
    path: FilePath,
    *,
    key: str = schema.DEFAULT_KEY,
    group: str | float | None = None,
    split: str | float | None = None,
    any_difference: bool = False,
    annotation: str | Sequence[str] | None = None,
    names: Literal["nbdeg", "deseq2"] = "nbdeg",
) -> None:
    """Write the table of :func:`nbdeg.get.results`, with the genes in a first column called ``gene``.

    In a workbook, text is marked as text, so ``SEPT2`` stays a gene. In a text file, a cell that a spreadsheet would
    run as a formula gets a leading apostrophe. An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    adata
        An object that has been tested.
    path
        Its ending sets the format: ``.csv``, ``.tsv`` or ``.txt`` (each also with ``.gz``), or ``.xlsx``.
    key, group, split, any_difference
        As in :func:`nbdeg.get.results`.
    annotation
        Columns of ``var`` to put after the gene, such as its symbol.
    names
        ``"deseq2"`` calls ``mean``, ``log2fc`` and ``qvalue`` by the names ``baseMean``, ``log2FoldChange`` and
        ``padj``. That ``padj`` is still nbdeg's q-value, not an adjusted p-value. It adds ``lfcSE``, which is
        ``log2fc_se``, and ``stat``, which is ``log2fc_mle`` over that. A joint test has no fold change.

    Examples
    --------
    >>> import nbdeg
    >>> adata = nbdeg.datasets.pasilla()
    >>> nbdeg.tl.test(adata, "condition")
    >>> nbdeg.io.write_results(adata, "results.csv", names="deseq2")
    """
    path = as_path(path)
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in _SEPARATORS and path.suffix.lower() != ".xlsx":
        raise ValueError(f"The name {path.name!r} gives no format. End it in .csv, .tsv, .csv.gz, .tsv.gz or .xlsx.")
    if names not in _NAMES:
        raise ValueError(f"names cannot be {names!r}. {choices(names, _NAMES)}")
    table = results(adata, key=key, group=group, split=split, any_difference=any_difference)
    table = table.rename(columns=_NAMES[names])
    if names == "deseq2" and schema.LOG2FC_SE in table:
        table = table.assign(lfcSE=table[schema.LOG2FC_SE], stat=table[schema.LOG2FC_MLE] / table[schema.LOG2FC_SE])
    var = in_memory(adata.var)
    labels = {name: column(var, name, "annotation", "var").array for name in as_list(annotation)}
    if taken := [name for name in labels if name in ("gene", *table.columns)]:
        raise ValueError(f"annotation: the results have their own {listing(taken)}. Rename that column of adata.var.")
    genes = pd.DataFrame({"gene": var.index, **labels})
    if var.index.is_unique:
        places = var.index.get_indexer(table.index)
    else:  # the annotation follows the genes by position, through the ranking of get.results
        found = find_comparisons(adata, key, group=group, split=split, any_difference=any_difference)
        places = np.concatenate([np.argsort(-each.field(schema.LOG_BF), kind="stable") for each in found])
    table = pd.concat([genes.iloc[places].reset_index(drop=True), table.reset_index(drop=True)], axis=1)

    with replacing(path) as scratch:
        if ending == ".xlsx":
            write_workbook(table, scratch)
        else:
            _write_text(table, scratch, _SEPARATORS[ending])


def _write_text(table: pd.DataFrame, path: Path, separator: str) -> None:
    columns = {
        inert(name): values if values.dtype.kind in "iufb" else values.astype(object).map(inert)
        for name, values in table.items()
    }
    # Python's writer does not always quote a carriage return, behind which a new row, and so a formula, could start.
    has_return = any("\r" in str(cell) for values in columns.values() if values.dtype.kind == "O" for cell in values)
    quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    pd.DataFrame(columns).to_csv(path, sep=separator, index=False, lineterminator="\n", quoting=quoting)

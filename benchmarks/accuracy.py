"""The error rate and the ranking of nbdeg beside its peers, over many real studies.

    python -m benchmarks.accuracy --data FOLDER [STUDY ...]

Each study gives three kinds of draw. Half of the draws have three replicates a group, and half up to six.

    null      One group's samples are split at random, so every call is false.
    planted   The same, with changes planted in some genes, so the share of false calls is known.
    real      A few replicates of both groups are tested, and the others judge the result.
"""

import argparse
import logging
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import anndata
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nbdeg
from benchmarks import left_out, peers, planted
from benchmarks.studies import Study, read_study, sources

LEVEL, FLOOD, WELL_MEASURED = 0.05, 10, 10
DRAWS = {"null": 4, "planted": 8, "real": 4}
PEERS = ["edgeR_QL", "DESeq2", "edgeR_LRT", "voom"]
COLUMNS = {
    "fdp": ("False calls", "{:.3f}"),
    "flood": ("Floods", "{:.2f}"),
    "small_p": ("p < 0.01", "{:.3f}"),
    "power": ("Power", "{:.2f}"),
    "ap": ("Average precision", "{:.3f}"),
    "confirmed": ("Confirmed calls", "{:.0f}"),
    "typical": ("In the typical study, over the first peer's", "{:.2f}"),
    "error": ("Error of log2FC", "{:.2f}"),
}
Draw = tuple[str, peers.Case, NDArray | left_out.Verdict]


def draws(name: str, study: Study, scenario: planted.Scenario, n_genes: int, kinds: list[str]) -> Iterator[Draw]:
    smallest = min(group.shape[1] for group in study.groups)
    for kind, turn in ((each, turn) for each in kinds for turn in range(DRAWS[each])):
        rng, pool = np.random.default_rng([zlib.crc32(f"{name} {kind}".encode()), turn]), study.groups[turn // 2 % 2]
        if kind == "real":
            yield kind, *left_out.draw(study, int(np.clip(smallest // 3, 3, 6)) if turn % 2 else 3, n_genes, rng)
        elif sum(scenario.sizes or ()) <= pool.shape[1]:
            chosen = scenario if kind == "planted" else planted.Scenario(scenario.sizes, changed=0)
            yield kind, *planted.draw(chosen, pool, min(pool.shape[1] // 2, 6) if turn % 2 else 3, n_genes, rng)


def run_nbdeg(case: peers.Case, *, candidates: bool = False, **options: Any) -> tuple[peers.Result, NDArray]:
    """The result, and the p-values. With `candidates`, the wider list counts as called."""
    adata = anndata.AnnData(case.counts.T, obs=case.samples.astype(str).rename(index=str))
    covariates = None if case.block is None else ["block"]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        nbdeg.tl.test(adata, "group", reference="0", covariates=covariates, progress=False, **options)
    log_bf, qvalue, log2fc, pvalue = (
        adata.var[[f"nbdeg_{x}" for x in ("log_bf", "qvalue", "log2fc", "pvalue")]].to_numpy().T
    )
    qvalue = np.where(adata.var["nbdeg_candidate"], 0.0, 1.0) if candidates else qvalue
    return peers.Result(np.nan_to_num(log_bf, nan=-np.inf), qvalue, np.nan, log2fc), pvalue


def measure(draw: Draw, result: peers.Result, pvalue: NDArray) -> dict[str, float]:
    (kind, case, truth), called = draw, result.fdr <= LEVEL
    if isinstance(truth, left_out.Verdict):
        confirmed = truth.changed & (np.sign(result.log2fc) == truth.direction)
        ranks = np.flatnonzero(confirmed[np.argsort(-result.evidence, kind="stable")]) + 1  # the genes are shuffled
        # Only genes that no peer filters out, so that all are judged on the same ones.
        errors = (result.log2fc - truth.log2fc)[~np.isnan(truth.log2fc) & (case.counts.min(axis=1) >= WELL_MEASURED)]
        return {
            "ap": np.sum(np.arange(1, ranks.size + 1) / ranks) / max(truth.changed.sum(), 1),
            "confirmed": np.sum(called & confirmed),
            "error": np.sqrt(np.nanmean(errors**2)),
        }
    if kind == "planted":
        return {"fdp": np.sum(called & ~truth) / max(called.sum(), 1), "power": called[truth].mean()}
    judged = (case.counts.mean(axis=1) >= WELL_MEASURED) & np.isfinite(result.evidence)
    return {"flood": float(called.sum() >= FLOOD), "small_p": np.mean(pvalue[judged] < 0.01)}


def print_table(means: pd.DataFrame) -> None:
    shown = {column: style for column, style in COLUMNS.items() if column in means}
    print("| | " + " | ".join(heading for heading, _ in shown.values()) + " |\n|---" + "|--:" * len(shown) + "|")
    for label, row in means.iterrows():
        name = label if isinstance(label, str) else ", ".join(label)
        print(f"| {name} | " + " | ".join(form.format(row[column]) for column, (_, form) in shown.items()) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="by default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder that benchmarks/studies.py describes")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS[:2])
    parser.add_argument("--kinds", nargs="+", choices=DRAWS, default=list(DRAWS))
    parser.add_argument("--scenario", choices=planted.SCENARIOS, default="usual", help="of the planted changes")
    parser.add_argument("--genes", type=int, default=3000)
    parser.add_argument("--each", action="store_true", help="also print each study")
    arguments = parser.parse_args()
    known = sources(arguments.data)
    if unknown := set(arguments.studies) - set(known):
        parser.error(f"no study is called {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    logging.getLogger("nbdeg").setLevel(logging.ERROR)

    scenario = planted.SCENARIOS[arguments.scenario]
    drawn = [
        (name, draw)
        for name in arguments.studies or known
        for draw in draws(name, read_study(arguments.data, known[name]), scenario, arguments.genes, arguments.kinds)
    ]
    rows = []
    for (name, draw), theirs in zip(drawn, peers.run([draw[1] for _, draw in drawn], arguments.peers), strict=True):
        case = draw[1]
        results = {
            "nbdeg": run_nbdeg(case),
            "nbdeg, candidates": run_nbdeg(case, candidates=True),
            "nbdeg, uncorrected size factors": run_nbdeg(case, size_factors=nbdeg.stats.size_factors(case.counts.T)),
            "nbdeg, hidden_batch": run_nbdeg(case, hidden_batch=True),
        }
        results |= {peer: (result, np.exp(-result.evidence)) for peer, result in theirs.items()}
        rows += [{"study": name, "method": method, **measure(draw, *found)} for method, found in results.items()]
    by_study = pd.DataFrame(rows).groupby(["study", "method"], sort=False).mean()
    if arguments.each:
        print_table(by_study)
        print()
    means = by_study.groupby("method", sort=False).mean()
    if "confirmed" in means and arguments.peers:
        # The mean is ruled by the studies with thousands of calls. A few calls are added, since some studies have none.
        logs = np.log(by_study["confirmed"].unstack() + 5)
        means["typical"] = np.exp(logs.sub(logs[arguments.peers[0]], axis=0).mean())
    print_table(means)


if __name__ == "__main__":
    main()

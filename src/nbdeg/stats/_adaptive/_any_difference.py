"""The test that any of several groups differ.

Given a change, the groups' log means are independent normals, so any two differ by N(0, σ²), and σ is drawn from a
few values with learned weights. No group has a special role. The group means are integrated by Laplace's method.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from .._jit import kernel
from .._lanes import WIDTH
from .._runner import Runner
from .._types import Evidence, Floats
from ._effect_prior import Components, learn_weights
from ._gene import NO_SAMPLE, DispersionPrior, Gene, Table, expectation, log_add, new_gene, profile, select
from ._laplace import WIDEST_EFFECT
from ._layout import Layout, genes_per_block
from ._options import AdaptiveOptions
from ._outliers import Suspects, log_term_weight, new_suspects, next_term

_SD = np.geomspace(0.5, WIDEST_EFFECT, 6)


class _JointEvidence(NamedTuple):
    log_evidence: Floats
    """Genes × (the null, then each σ)."""
    log_clean: Floats
    """The part of it in which no sample is contaminated."""
    log_alpha: Floats
    """The posterior mean of log α, with the group means free."""


def any_difference(
    table: Table, layout: Layout, prior: DispersionPrior, options: AdaptiveOptions, runner: Runner
) -> tuple[Evidence, Floats]:
    """The evidence, and log α."""
    n_genes = len(table.counts)
    components = Components(np.empty(0), np.empty(0), np.zeros(_SD.size), _SD)
    shape = n_genes, 1 + _SD.size
    found = _JointEvidence(np.full(shape, -np.inf), np.full(shape, -np.inf), np.zeros(n_genes))

    def work(rows: slice) -> None:
        out = _JointEvidence(*(array[rows] for array in found))
        _fill(table.rows(rows), layout, prior, _SD, new_gene(layout, prior), new_suspects(layout), out)

    runner.map(work, n_genes, block=genes_per_block(layout), label="Testing any difference")
    scale = found.log_evidence.max(axis=1, keepdims=True)
    likelihoods = np.exp(np.maximum(found.log_evidence - scale, -200))
    *_, change, pi1 = learn_weights(np.pad(likelihoods, [(0, 0), (0, WIDTH - likelihoods.shape[1])]), components)
    weights = np.r_[1 - pi1, pi1 * change]
    evidence = Evidence(
        log_bf=logsumexp(found.log_evidence[:, 1:], b=change, axis=1) - found.log_evidence[:, 0],
        pi1=float(options.pi1 or pi1),
        prior={"effect": pd.DataFrame({"mean": 0.0, "sd": _SD / np.log(2), "weight": change})},
        outlier=np.exp(found.log_clean - scale) @ weights < 0.5 * (likelihoods @ weights),
    )
    return evidence, found.log_alpha


@kernel
def _fill(
    table: Table,
    layout: Layout,
    prior: DispersionPrior,
    sd: Floats,
    gene: Gene,
    suspects: Suspects,
    out: _JointEvidence,
) -> None:
    """`sd` rises to the prior that `gene` starts with, so that each gene leaves it as it was."""
    n_columns = layout.columns.shape[1]
    for row in range(table.counts.shape[0]):
        sample, more = NO_SAMPLE, True
        while more:
            select(table, layout, prior, gene, row, sample)
            weight = log_term_weight(table, layout, prior, row, sample)
            for k in range(sd.size + 1):
                for column in range(layout.n_nuisance, n_columns if k > 0 else 0):
                    gene.fit.precision[column] = sd[k - 1] ** -2
                term = weight + profile(layout, prior, gene, n_columns if k > 0 else layout.n_nuisance)
                out.log_evidence[row, k] = log_add(out.log_evidence[row, k], term)
                if sample == NO_SAMPLE:
                    out.log_clean[row, k] = term
            share = np.exp(term - out.log_evidence[row, sd.size])
            out.log_alpha[row] += share * (expectation(gene.posterior, prior.log_alpha) - out.log_alpha[row])
            sample = next_term(table, layout, prior, gene, suspects, row, sample, term, np.inf)
            more = sample != NO_SAMPLE

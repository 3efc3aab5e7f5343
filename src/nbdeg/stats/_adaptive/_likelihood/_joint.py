"""Each gene's evidence that several coefficients are all 0, or are independent normals of some spread.

The coefficients are integrated by Laplace's method. They are the layout's tested columns, or, where it has none, its
blocks: the many levels of one term then cost no matrix algebra.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels._jit import compiled, kernel
from ..._kernels._lanes import maximum
from ..._kernels._records import packed
from ..._types import Floats
from .._constants import WIDEST_EFFECT
from ._deviance import add_term, deviance
from ._gene import NO_SAMPLE, DispersionPrior, Gene, Table, expectation, log_add, new_gene, profile
from ._layout import Layout
from ._outliers import Terms, new_terms, next_term

_AS_GOOD_AS_0 = 1e-4


class _Spreads(NamedTuple):
    sd: Floats
    exponent: Floats


class JointEvidence(NamedTuple):
    log_evidence: Floats
    """Genes × spreads."""
    log_clean: Floats
    """The part of it in which no sample is contaminated."""
    log_alpha: Floats
    within_share: Floats
    deviance: Floats
    """As in a curve."""


def joint_evidence(table: Table, layout: Layout, prior: DispersionPrior, sd: Floats, exponent: Floats) -> JointEvidence:
    """Spread k has the standard deviation ``sd[k] * α ** exponent[k]``, where α is the gene's estimate.

    The first is 0.
    """
    n_genes = len(table.counts)
    found = JointEvidence._make(
        [*np.full((2, n_genes, sd.size), -np.inf), *np.zeros((2, n_genes)), np.zeros((n_genes, 2))]
    )
    gene, terms = new_gene(layout, prior, has_null=True), new_terms(layout, prior, 4 if layout.n_tested else 2)
    if not layout.n_tested:
        gene.null.block_precision[:] = 2 / _AS_GOOD_AS_0**2
    _fill(*packed(table, layout, prior, _Spreads(sd, exponent), gene, terms, found))
    return found


@kernel
def _fill(
    table: Table,
    layout: Layout,
    prior: DispersionPrior,
    spreads: _Spreads,
    gene: Gene,
    terms: Terms,
    out: JointEvidence,
) -> None:
    free, n_spreads = gene.free, spreads.sd.size
    _set_spread(layout, gene, float(WIDEST_EFFECT))
    for row in range(table.counts.shape[0]):
        gene.row, all_terms = row, -np.inf
        while next_term(table, layout, prior, gene, terms):
            log_alpha, term = expectation(gene, free, prior.log_alpha), terms.log_weight + free.log_evidence
            all_terms = log_add(all_terms, term)
            share = math.exp(term - all_terms)
            add_term(out.deviance, row, deviance(gene), share)
            out.log_alpha[row] += share * (log_alpha - out.log_alpha[row])
            out.within_share[row] += share * (expectation(gene, free, prior.within_share) - out.within_share[row])
            gene.has_null = False
            for n_done in range(n_spreads):
                k, term = n_spreads - 1 - n_done, terms.log_weight + gene.null.log_evidence
                if k > 0:
                    sd = spreads.sd[k] * math.exp(spreads.exponent[k] * log_alpha)
                    _set_spread(layout, gene, maximum(sd, _AS_GOOD_AS_0))
                    profile(table, layout, prior, gene)
                    term = terms.log_weight + free.log_evidence
                out.log_evidence[row, k] = log_add(out.log_evidence[row, k], term)
                if gene.left_out == NO_SAMPLE:
                    out.log_clean[row, k] = term
            gene.has_null = True
            _set_spread(layout, gene, float(WIDEST_EFFECT))


@compiled
def _set_spread(layout: Layout, gene: Gene, sd: float) -> None:
    """Two blocks differ by N(0, sd²), as do two groups under the tested columns."""
    for column in range(layout.n_nuisance, layout.n_nuisance + layout.n_tested):
        gene.free.fit.precision[column] = 1 / (sd * sd)
    for node in range(gene.alpha.size if layout.n_tested == 0 else 0):
        gene.free.block_precision[node] = 2 / (sd * sd)

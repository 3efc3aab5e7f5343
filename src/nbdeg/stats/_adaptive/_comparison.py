"""One comparison: from the likelihood curves, through the effect prior, to each gene's evidence."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._lanes import WIDTH, scratch
from .._runner import Runner
from .._types import Evidence, Floats, Prior
from . import _threshold
from ._common_size import with_common_size
from ._curves import Curves, likelihood_curves
from ._effect_prior import Components, EffectPrior, choose_components, component_likelihoods, learn_weights
from ._expected_null import ExpectedNull, expected_null
from ._gene import DispersionPrior, Table
from ._hidden_batch import HiddenBatch
from ._layout import Layout, genes_per_block
from ._options import AdaptiveOptions
from ._posterior import Posterior, posterior


class _Block(NamedTuple):
    curves: Curves
    expected: ExpectedNull
    nulls: Floats
    """Each curve's log-likelihood under each null component."""


def compare(
    table: Table,
    layout: Layout,
    dispersion: DispersionPrior,
    batch: HiddenBatch,
    unit: float,
    options: AdaptiveOptions,
    runner: Runner,
) -> tuple[Evidence, Floats]:
    """The evidence, and log α. `unit` is the change in the tested variable that β refers to."""
    n_genes, size = len(table.counts), genes_per_block(layout)
    components = choose_components(layout, batch.factors.narrowing, options.hidden_batch)
    likelihoods = scratch(n_genes, WIDTH)

    def integrate(rows: slice) -> _Block:
        genes = table.rows(rows)
        curves = likelihood_curves(genes, layout, dispersion)
        expected = expected_null(batch, genes, layout, curves)
        return _Block(curves, expected, component_likelihoods(curves, expected, components, likelihoods[rows]))

    def refit(other: Components) -> EffectPrior:
        def integrate_again(rows: slice) -> None:
            curves, expected, _ = blocks[rows.start // size]
            component_likelihoods(curves, expected, other, likelihoods[rows])

        runner.map(integrate_again, n_genes, block=size)
        return learn_weights(likelihoods, other)

    blocks = runner.map(integrate, n_genes, block=size, label="Testing")
    effect, error = np.vstack([block.curves.estimates() for block in blocks]).T
    prior = with_common_size(learn_weights(likelihoods, components), likelihoods, effect, error, refit)
    prior = prior._replace(pi1=float(options.pi1 or prior.pi1))
    to_log2 = 1 / (unit * math.log(2))
    threshold = options.lfc_threshold / to_log2

    def summarise(rows: slice) -> Floats:
        curves, _, nulls = blocks[rows.start // size]
        found = posterior(curves, nulls, prior)
        if threshold:
            return np.vstack([_threshold.log_bayes_factor(curves, prior, found, threshold), *found])
        return np.vstack([found.log_change - found.log_null, *found])

    log_bf, *fields = np.hstack(runner.map(summarise, n_genes, block=size))
    found = Posterior(*fields)
    evidence = Evidence(
        log_bf=log_bf,
        pi1=_threshold.prior_beyond(prior, threshold) if threshold else prior.pi1,
        prior=_as_stored(prior, batch, to_log2),
        log2fc=found.mean * to_log2,
        log2fc_low=found.low * to_log2,
        log2fc_high=found.high * to_log2,
        lfsr=found.lfsr,
        outlier=found.contaminated > 0.5,
    )
    return evidence, found.log_alpha


def _as_stored(prior: EffectPrior, batch: HiddenBatch, to_log2: float) -> Prior:
    components = prior.components
    effect = {"mean": components.mean * to_log2, "sd": components.sd * to_log2, "weight": prior.weights}
    null = {
        "follows_batch": np.arange(components.n_nulls) > 0,
        "width": np.append(0.0, components.null_width),
        "narrowing": np.append(0.0, components.null_narrowing),
        "weight": prior.null_weights,
    }
    return {
        "effect": pd.DataFrame(effect),
        "null": pd.DataFrame(null),
        "batch_leak": batch.leak,
        "batch_factors": batch.factors.directions,
        "batch_strengths": batch.factors.strengths,
    }

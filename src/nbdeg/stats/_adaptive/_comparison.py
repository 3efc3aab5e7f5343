"""One comparison: from the likelihood curves, through the effect prior, to each gene's evidence."""

import math

import numpy as np
import pandas as pd

from .._lanes import WIDTH, scratch
from .._runner import Runner
from .._types import Evidence, Floats
from . import _threshold
from ._curves import Curves, likelihood_curves
from ._effect_prior import choose_components, component_likelihoods, learn_weights
from ._expected_null import expected_null
from ._gene import DispersionPrior, Table
from ._hidden_batch import HiddenBatch
from ._layout import Layout, genes_per_block
from ._options import AdaptiveOptions
from ._posterior import EffectPrior, Posterior, posterior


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
    n_genes, block = len(table.counts), genes_per_block(layout)
    components = choose_components(layout, batch.factors.narrowing, options.hidden_batch)
    likelihoods = scratch(n_genes, WIDTH)

    def integrate(rows: slice) -> tuple[Curves, Floats]:
        genes = table.rows(rows)
        curves = likelihood_curves(genes, layout, dispersion)
        return curves, component_likelihoods(
            curves, expected_null(batch, genes, layout, curves), components, likelihoods[rows]
        )

    parts = runner.map(integrate, n_genes, block=block, label="Testing")
    null_weights, weights, pi1 = learn_weights(likelihoods, components)
    prior = EffectPrior(components, null_weights, weights, float(options.pi1 or pi1))
    to_log2 = 1 / (unit * math.log(2))
    threshold = options.lfc_threshold / to_log2

    def summarise(rows: slice) -> Floats:
        curves, nulls = parts[rows.start // block]
        found = posterior(curves, nulls, prior)
        if threshold:
            return np.vstack([_threshold.log_bayes_factor(curves, prior, found, threshold), *found])
        return np.vstack([found.log_change - found.log_null, *found])

    log_bf, *fields = np.hstack(runner.map(summarise, n_genes, block=block))
    found = Posterior(*fields)
    evidence = Evidence(
        log_bf=log_bf,
        pi1=_threshold.prior_beyond(prior, threshold) if threshold else prior.pi1,
        prior={
            "effect": pd.DataFrame(
                {"mean": components.mean * to_log2, "sd": components.sd * to_log2, "weight": prior.weights}
            ),
            "null": pd.DataFrame(
                {
                    "follows_batch": np.arange(components.n_nulls) > 0,
                    "width": np.r_[0.0, components.null_width],
                    "narrowing": np.r_[0.0, components.null_narrowing],
                    "weight": prior.null_weights,
                }
            ),
            "batch_leak": batch.leak,
            "batch_factors": batch.factors.directions,
            "batch_strengths": batch.factors.strengths,
        },
        log2fc=found.mean * to_log2,
        log2fc_low=found.low * to_log2,
        log2fc_high=found.high * to_log2,
        lfsr=found.lfsr,
        outlier=found.contaminated > 0.5,
    )
    return evidence, found.log_alpha

"""The steps of the adaptive method, in order."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from .._blas import one_blas_thread
from .._runner import Runner
from .._types import Design, Evidence, Fit, Floats
from ._any_difference import any_difference
from ._centre import log_depth_correction
from ._comparison import compare
from ._dispersion_prior import learn_dispersion_prior
from ._gene import DispersionPrior, Table
from ._hidden_batch import learn_hidden_batches, no_hidden_batches
from ._layout import check_size, comparison_layout, effect_unit, joint_layout, tested_variable
from ._options import AdaptiveOptions


@one_blas_thread()
def fit_adaptive(counts: Floats, design: Design, options: AdaptiveOptions, runner: Runner) -> Fit:
    check_size(design)
    layouts = [comparison_layout(design, group) for group in range(1, design.n_comparisons + 1)]
    joint = joint_layout(design) if len(layouts) > 1 else layouts[0]
    table, unit = Table(counts, design.exposure()), effect_unit(design)
    dispersion, pilot = learn_dispersion_prior(table, joint, runner)
    correction = log_depth_correction(pilot, design) if options.recentre else np.zeros(design.groups.size)
    table, pilot = Table(counts, table.exposure * np.exp(correction)), pilot._replace(logs=pilot.logs - correction)

    plain_null = options.hidden_batch is False
    batches = no_hidden_batches(design) if plain_null else learn_hidden_batches(pilot, design, layouts)

    comparisons, overall = [], None
    for layout, batch in zip(layouts, batches, strict=True):
        evidence, log_alpha = compare(table, layout, dispersion, batch, unit, options, runner)
        tested = tested_variable(layout)
        centre = float(correction @ tested / (tested @ tested)) / (unit * math.log(2))
        comparisons.append(_with_shared_prior(evidence, dispersion, log2fc_centre=centre))
    if design.n_comparisons > 1:
        evidence, log_alpha = any_difference(table, joint, dispersion, options, runner)
        overall = _with_shared_prior(evidence, dispersion)
    return Fit(np.exp(log_alpha), tuple(comparisons), overall)


def _with_shared_prior(evidence: Evidence, dispersion: DispersionPrior, **more: float) -> Evidence:
    mean, alpha = np.meshgrid(np.exp(dispersion.knots), dispersion.alpha, indexing="ij")
    weights = pd.DataFrame({"mean": mean.ravel(), "alpha": alpha.ravel(), "weight": dispersion.weights.ravel()})
    shared = {"dispersion": weights, "outlier_rate": dispersion.outlier_rate}
    return replace(evidence, prior={**shared, **evidence.prior, **more})

"""One test of every gene: from the likelihoods, through the prior of the change, to the posterior."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit, logsumexp

from .._kernels._runner import Runner
from .._types import Evidence, Floats
from ._any_difference import Lone
from ._likelihood._components import Components, Tops, fill_likelihoods, resolved
from ._likelihood._curves import Curves
from ._likelihood._gene import DispersionPrior, Table
from ._likelihood._joint import JointEvidence, joint_evidence
from ._likelihood._layout import Layout, genes_per_block
from ._likelihood._silent import half_read_limits
from ._likelihood._table import likelihood_curves
from ._options import AdaptiveOptions
from ._posterior import _regions
from ._posterior._summary import GenePriors, Posterior, posterior
from ._priors._effect import EffectPrior, Ladder, learn_effect_prior
from ._pvalues import Estimates, joint_pvalue

_N_RUNGS, _N_JOINT_RUNGS = 10, 5  # enough for neighbours to overlap; each of a joint test costs a fit


class Variance(NamedTuple):
    """What makes up the variance of the least-squares estimate of β."""

    per_alpha: float
    """Multiplies the dispersion within subjects."""
    per_subject_variance: float
    counting: Floats
    """By gene: what the noise of counting adds."""

    def biological(self, log_alpha: Floats, within_share: Floats) -> Floats:
        return np.exp(log_alpha) * (within_share * self.per_alpha + (1 - within_share) * self.per_subject_variance)


class Tested(NamedTuple):
    evidence: Evidence
    log_alpha: Floats
    within_share: Floats | float


class _Block(NamedTuple):
    rows: slice
    curves: Curves
    components: Components
    tops: Tops
    estimates: Estimates


@dataclass(frozen=True)
class Tester:
    """What all tests of a fit share."""

    dispersion: DispersionPrior
    options: AdaptiveOptions

    def one_coefficient(
        self, table: Table, layout: Layout, power: float, variance: Variance, unit: float, runner: Runner
    ) -> Tested:
        """`unit` is the change in the tested variable that β refers to."""
        n_genes, options, to_log2 = len(table.counts), self.options, 1 / (unit * math.log(2))
        ladder = Ladder.of(_N_RUNGS, 1, variance.per_alpha, hidden_batch=bool(options.hidden_batch))
        n_nulls, threshold = 1 + ladder.null_width.size, options.lfc_threshold / to_log2
        likelihoods, visibility = np.zeros((n_genes, n_nulls + _N_RUNGS)), np.empty((n_genes, _N_RUNGS))

        def curves_of(rows: slice, *, with_tails: bool) -> tuple[Curves, Components, Floats]:
            genes = table.rows(rows)
            curves = likelihood_curves(genes, layout, self.dispersion, power, with_tails)
            curves.limits[:] = np.repeat(half_read_limits(genes, layout, self.dispersion), np.diff(curves.first), 0)
            biological = variance.biological(curves.log_alpha, curves.within_share)
            return curves, Components(ladder.null_width, resolved(curves, ladder.sizes(biological))), biological

        def integrate(rows: slice) -> _Block:
            curves, components, biological = curves_of(rows, with_tails=False)
            visibility[rows] = ladder.visibility(biological[curves.first[:-1]], variance.counting[rows])
            tops = fill_likelihoods(curves, components, likelihoods[rows])
            return _Block(rows, curves, components, tops, Estimates.of(curves, tops, power))

        blocks = runner.map(integrate, n_genes, block=genes_per_block(layout), label="Testing")
        fitted = learn_effect_prior(likelihoods, n_nulls, _N_RUNGS)
        estimates = Estimates._make(map(np.concatenate, zip(*(each.estimates for each in blocks), strict=True)))
        pvalue = estimates.pvalue(ladder.null_width, fitted.null_weights, 0, "two-sided")
        prior, pi1, learned = self._for_claims(fitted, pvalue, visibility)
        fields, (log_odds, prior_share) = np.empty((len(Posterior._fields), n_genes)), np.empty((2, n_genes))

        def summarise(block: _Block) -> None:
            rows, curves = block.rows, block.curves
            priors = GenePriors(
                block.components, pi1, prior.null_weights, prior.weights * visibility[rows], learned, fitted.weights
            )
            fields[:, rows] = found = posterior(curves, block.tops, priors)
            if not options.tests_any_change:
                curves, components, _ = curves_of(rows, with_tails=True)
                priors = priors._replace(components=components)
                log_odds[rows] = _regions.log_odds(curves, priors, found, threshold, options.alternative)
                prior_share[rows] = _regions.prior_share(curves, priors, threshold, options.alternative)

        runner.each(summarise, blocks)
        found, stored = Posterior(*fields), _stored(prior, fitted, learned, ladder, variance, to_log2)
        stored["degrees_of_freedom"] = float(np.median(estimates.df[variance.counting <= np.median(variance.counting)]))
        biological = variance.biological(found.log_alpha, found.within_share)
        found = found.restrained(estimates.estimate, biological, variance.counting)
        log_bf = found.log_change - found.log_null
        if not options.tests_any_change:
            share = max(float(prior_share.mean()), 1e-300)
            pi1, learned = share, share if options.alternative == "equivalent" else share * (learned / pi1)
            log_bf = log_odds - logit(pi1)
            pvalue = estimates.pvalue(ladder.null_width, prior.null_weights, threshold, options.alternative)
        evidence = Evidence(
            log_bf=log_bf,
            pi1=pi1,
            pi1_learned=learned,
            prior=stored,
            pvalue=pvalue,
            log2fc=found.mean * to_log2,
            log2fc_low=found.low * to_log2,
            log2fc_high=found.high * to_log2,
            log2fc_sd=found.sd * to_log2,
            log2fc_mle=estimates.estimate * to_log2,
            log2fc_se=estimates.error * to_log2,
            lfsr=found.lfsr.copy(),  # a view would keep all fields alive, in each of many comparisons
            outlier=found.contaminated > 0.5,
        )
        return Tested(evidence, found.log_alpha.copy(), found.within_share.copy() if layout.is_random else 1.0)

    def several_coefficients(
        self, table: Table, layout: Layout, n_tested: int, variance: Variance, runner: Runner, lone: Lone | None = None
    ) -> Tested:
        """Given a change, the coefficients are independent normals, whose spread is a rung of the ladder.

        Among many groups that prior has no room for one that differs alone, so `lone` is one more component. The F
        test would miss such a gene too, so the p-value is then twice the smaller of the two (Bonferroni).
        """
        n_genes = len(table.counts)
        ladder = Ladder.of(_N_JOINT_RUNGS, n_tested, variance.per_alpha, hidden_batch=bool(self.options.hidden_batch))
        n_nulls = 1 + ladder.null_width.size
        exponent = np.r_[np.ones(n_nulls), ladder.exponent] / 2
        sd = np.r_[0, ladder.null_width, ladder.size] * variance.per_alpha**exponent
        parts = runner.map(
            lambda rows: joint_evidence(table.rows(rows), layout, self.dispersion, sd, exponent),
            n_genes,
            block=genes_per_block(layout),
            label="Testing jointly",
        )
        found = JointEvidence._make(map(np.concatenate, zip(*parts, strict=True)))
        logs, clean = found.log_evidence, found.log_clean
        visibility = ladder.visibility(variance.biological(found.log_alpha, found.within_share), variance.counting)
        if lone is not None:
            logs, clean = (np.column_stack([each, each[:, 0] + lone.log_bf]) for each in (logs, clean))
            visibility = np.column_stack([visibility, np.ones(n_genes)])
        top = logs.max(axis=1, keepdims=True)
        fitted = learn_effect_prior(np.exp(np.maximum(logs - top, -200)), n_nulls, logs.shape[1] - n_nulls)
        pvalue = joint_pvalue(found.deviance, n_tested, ladder.null_width, fitted.null_weights)
        if lone is not None:
            pvalue = np.minimum(2 * np.minimum(pvalue, lone.pvalue), 1)

        prior, pi1, learned = self._for_claims(fitted, pvalue, visibility)
        change = prior.weights * visibility
        weights = np.column_stack([np.tile((1 - pi1) * prior.null_weights, (n_genes, 1)), pi1 * change])
        log_null = logsumexp(logs[:, :n_nulls], b=prior.null_weights, axis=1)
        evidence = Evidence(
            log_bf=logsumexp(logs[:, n_nulls:], b=change, axis=1) - log_null,
            pi1=pi1,
            pi1_learned=learned,
            prior=_stored(prior, fitted, learned, ladder, variance, 1 / math.log(2)),
            pvalue=pvalue,
            outlier=np.sum(weights * np.exp(clean - top), axis=1) < 0.5 * np.sum(weights * np.exp(logs - top), axis=1),
        )
        return Tested(evidence, found.log_alpha, found.within_share)

    def _for_claims(self, fitted: EffectPrior, pvalue: Floats, visibility: Floats) -> tuple[EffectPrior, float, float]:
        """The prior, and π₁ with and without the limit that the sure changes set. The user's own π₁ has no limit."""
        (prior, unlimited), given = fitted.for_claims(pvalue, visibility), self.options.pi1
        return (prior, float(given), float(given)) if given else (prior, prior.pi1, unlimited)


def _stored(
    prior: EffectPrior, fitted: EffectPrior, pi1: float, ladder: Ladder, variance: Variance, to_log2: float
) -> dict[str, Any]:
    effect = {
        "size": ladder.size * to_log2 ** (1 - ladder.exponent),
        "exponent": ladder.exponent,
        "weight": prior.weights[: ladder.size.size],
        "learned_weight": fitted.weights[: ladder.size.size],
    }
    return {
        "effect": pd.DataFrame(effect),
        "variance_per_alpha": variance.per_alpha * to_log2**2,
        "variance_per_subject_variance": variance.per_subject_variance * to_log2**2,
        "null": pd.DataFrame({"errors": np.append(0.0, ladder.null_width), "weight": prior.null_weights}),
        "pi1_of_any_change": pi1,
    }

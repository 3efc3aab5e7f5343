"""The adaptive model by brute force: every integral is a plain sum, and no code is shared with the package.

It reads the fitted priors from an Evidence, in the form in which they are stored.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logit, logsumexp
from scipy.stats import chi2, nbinom, norm

LOG2 = math.log(2)


@numba.njit
def _kernel(counts, scale, size, intercept):
    value, factor = 0.0, math.exp(intercept)
    for j in range(counts.size):
        value += counts[j] * intercept - (counts[j] + size[j]) * math.log1p(scale[j] * factor / size[j])
    return value


@numba.njit
def _over_intercept(counts, scale, size):
    """Find the peak by bisection, then sum outwards in small steps."""
    low, high, curvature = -150.0, 150.0, 0.0
    for _ in range(22):
        middle, score, curvature = (low + high) / 2, 0.0, 0.0
        for j in range(counts.size):
            share = 1 / (1 + size[j] / scale[j] * math.exp(-middle))
            score += counts[j] - (counts[j] + size[j]) * share
            curvature += (counts[j] + size[j]) * share * (1 - share)
        low, high = (middle, high) if score > 0 else (low, middle)
    step, peak, total = min(0.9 / math.sqrt(curvature), 0.8), _kernel(counts, scale, size, low), 1.0
    for side in (-1, 1):
        for i in range(1, 2000):
            term = math.exp(_kernel(counts, scale, size, low + side * i * step) - peak)
            total += term
            if term < 1e-5:
                break
    return peak + math.log(total * step) + (counts * np.log(scale / size)).sum()


@numba.njit
def _surface(counts, exposure, x, blocks, sizes, effects):
    out = np.zeros((effects.size, len(sizes)))
    for block in range(blocks.max() + 1):
        inside = np.flatnonzero(blocks == block)
        if counts[inside].sum() > 0:
            for b in range(effects.size):
                for a in range(len(sizes)):
                    scale = exposure[inside] * np.exp(effects[b] * x[inside])
                    out[b, a] += _over_intercept(counts[inside], scale, sizes[a][inside])
    return out


@numba.njit
def _with_subjects(counts, exposure, x, subjects, sizes, variances, effects):
    """Each subject's likelihood of its level is tabulated, then convolved with the normal and summed over the mean."""
    step = 0.04
    levels = math.log(counts.sum() / exposure.sum()) + np.arange(-9, 9, step)
    out = np.zeros((effects.size, len(sizes)))
    for a in range(len(sizes)):
        reach = int(6 * math.sqrt(variances[a]) / step) + 1
        normal = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step) ** 2 / variances[a])
        normal /= normal.sum()
        for b in range(effects.size):
            logs = np.zeros(levels.size)
            for subject in range(subjects.max() + 1):
                inside = np.flatnonzero(subjects == subject)
                k, scale, size = counts[inside], exposure[inside] * np.exp(effects[b] * x[inside]), sizes[a][inside]
                own = np.array([_kernel(k, scale, size, level) for level in levels]) + (k * np.log(scale / size)).sum()
                blurred = np.convolve(np.exp(own - own.max()), normal)[reach : reach + levels.size]
                logs += own.max() + np.log(blurred + 1e-300)
            logs -= 0.5 * ((levels - levels.mean()) / 7) ** 2
            out[b, a] = logs.max() + math.log(np.exp(logs - logs.max()).sum() * step / (7 * math.sqrt(2 * math.pi)))
    return out


def log_moment_mixture(effect, sizes, weights):
    """Under each component, 3 β² / size² is χ² with three degrees of freedom, and either sign is as likely."""
    size = np.maximum(np.abs(effect), 1e-12)[:, None]
    return logsumexp(chi2.logpdf(3 * (size / sizes) ** 2, 3) + np.log(3 * size / sizes**2), b=weights, axis=1)


@dataclass
class Model:
    exposure: np.ndarray
    x: np.ndarray
    prior: dict
    pi1: float
    blocks: np.ndarray | None = None
    covariate: np.ndarray | None = None
    subjects: np.ndarray | None = None

    def __post_init__(self):
        self.blocks = np.zeros(self.x.size, int) if self.blocks is None else self.blocks
        self.exposure = self.exposure * self.prior["size_factor_correction"]
        table = self.prior["dispersion"].assign(within_share=self.prior["dispersion"].get("within_share", 1.0))
        self.alpha_weights = table.pivot(index="mean", columns=["within_share", "alpha"], values="weight")
        self.within, self.alpha = np.array(list(self.alpha_weights.columns)).T
        extra = [] if self.covariate is None else [self.covariate]
        blocks = self.blocks if self.subjects is None else self.subjects
        self.matrix = np.column_stack([np.eye(blocks.max() + 1)[blocks], self.x, *extra])
        fixed = np.column_stack([self.x, np.eye(self.blocks.max() + 1)[self.blocks], *extra])
        self.plain = np.linalg.pinv(fixed)[0]

    def alpha_prior(self, mean, effects):
        """Effects × nodes: each node's weight moves up by κβ², to the two nodes beside where it lands."""
        log_mean, knots = np.log(max(mean, 1e-30)), np.log(self.alpha_weights.index)
        unchanged = np.array([np.interp(log_mean, knots, column) for column in self.alpha_weights.to_numpy().T])
        grid, out = np.unique(self.alpha), np.zeros((effects.size, self.alpha.size))
        row = np.arange(self.alpha.size) // grid.size * grid.size
        for weights, effect in zip(out, effects, strict=True):
            for kappa in (0, 0.04):
                place = np.interp(np.log(self.alpha + kappa * min(effect**2, 49)), np.log(grid), np.arange(grid.size))
                below = np.minimum(place.astype(int), grid.size - 2)
                np.add.at(weights, row + below, unchanged * (below + 1 - place) / 2)
                np.add.at(weights, row + below + 1, unchanged * (place - below) / 2)
        return np.log(out + 1e-300)

    def surface(self, counts, kept, effects, nodes):
        """log p(counts | β, α), as effects × nodes."""
        k, s, x = counts[kept], self.exposure[kept], self.x[kept]
        size = 1 / np.outer((self.alpha * self.within)[nodes], self.prior["sample_noise"][kept])
        constant = (gammaln(k + size) - gammaln(size) - gammaln(k + 1)).sum(axis=1) + self.between_blocks(counts)[nodes]
        if self.subjects is not None:
            variances = (self.alpha * (1 - self.within))[nodes]
            return constant + _with_subjects(k, s, x, self.subjects[kept], size, variances, effects)
        if self.covariate is None:
            return constant + _surface(k, s, x, self.blocks[kept], size, effects)
        z = ((self.covariate - self.covariate.mean()) / self.covariate.std())[kept]
        u = np.linspace(-4.5, 4.5, 31)
        slopes = np.linalg.lstsq(self.matrix[kept], np.log((k + 0.5) / s))[0][-1] * self.covariate.std()
        slopes, widths = slopes + 0.15 * np.sinh(u), 0.15 * np.cosh(u) * (u[1] - u[0])
        surfaces = [_surface(k, s * np.exp(g * z), x, self.blocks[kept], size, effects) for g in slopes]
        return constant + logsumexp(surfaces, b=(widths * norm.pdf(slopes, 0, 7))[:, None, None], axis=0)

    def terms(self, counts):
        """The samples kept and the log weight: the clean term, then each contamination (the extreme ones, if many)."""
        n, rate = counts.size, self.prior["outlier_rate"]
        yield np.ones(n, bool), 0.0
        hat = self.matrix @ np.linalg.pinv(self.matrix)
        logs = np.log((counts + 0.5) / self.exposure)
        order = np.argsort(logs - hat @ logs)
        for j in [] if self.subjects is not None else order if n <= 30 else [*order[:4], *order[-4:]]:
            if hat[j, j] < 1 - 1e-6:
                silent = 20 if counts[j] == counts.sum() else 1
                yield np.arange(n) != j, np.log(rate / (1 - rate) / n * np.log1p(1 / (counts[j] + 1)) / 10 * silent)

    def variance_of_estimate(self, alpha, within):
        """That of least squares at unlimited depth, from the covariance matrix of the log counts."""
        covariance = np.diag(alpha * within * self.prior["sample_noise"])
        if self.subjects is not None:
            covariance = covariance + alpha * (1 - within) * np.equal.outer(self.subjects, self.subjects)
        return self.plain @ covariance @ self.plain

    def sizes(self, variance):
        """The root mean square of each component of a change, in natural logs."""
        effect = self.prior["effect"]
        return (effect["size"] * (np.sqrt(variance) / LOG2) ** effect["exponent"]).to_numpy() * LOG2

    def between_blocks(self, counts):
        """By node of α, the log-likelihood of the variance between three blocks or more, if that is at least α / 3."""
        sizes, totals = np.bincount(self.blocks), np.bincount(self.blocks, counts)
        if sizes.size < 3:
            return np.zeros(self.alpha.size)
        means = np.log((totals + 0.5) / np.bincount(self.blocks, self.exposure))[self.blocks]
        seen = np.sum((means - means.mean()) ** 2) / (sizes.size - 1) + counts.size / (counts.sum() + 1)
        true, df = np.maximum(self.alpha / 3, seen), sizes.size - 1
        return chi2.logpdf(df * seen / true, df) + np.log(seen / true) - chi2.logpdf(df, df)

    def weights(self, variance, counting):
        visible = self.sizes(variance) ** 2 + variance
        return self.prior["effect"]["weight"].to_numpy() * (visible / (visible + counting)) ** 3

    def curves(self, counts, n_effects):
        """For each term that matters: its nodes, log L as a function, log L(0), the variance that scales it, and
        its evidence for a free and even change.
        """
        best = np.full(3, -np.inf)
        for kept, weight in self.terms(counts):
            logs, mean = np.log((counts[kept] + 0.5) / self.exposure[kept]), (counts / self.exposure)[kept].mean()
            centre = np.linalg.lstsq(np.c_[self.matrix, np.ones(kept.size)][kept], logs)[0][
                -2 - (self.covariate is not None)
            ]
            if self.subjects is not None:
                centre = np.polyfit(self.x, logs, 1)[0]
            points = np.array([0, centre, np.copysign(abs(centre) + 8, centre)])
            plain = weight + self.surface(counts, kept, points, slice(None))
            rough = plain + self.alpha_prior(mean, points)
            best = np.maximum(best, logsumexp(rough, axis=1))
            if (logsumexp(rough, axis=1) < best - 9).all():
                continue
            either = np.vstack([rough, plain + self.alpha_prior(mean, np.zeros(1))])
            matter = (either > either.max(axis=1, keepdims=True) - 12) & (either > rough[0].max() - 12)
            needed = np.flatnonzero(matter.any(axis=0))
            nodes = slice(needed[0], needed[-1] + 4)
            if self.subjects is not None:
                nodes = np.flatnonzero((rough[:2] > rough[:2].max(axis=1, keepdims=True) - 7).any(axis=0))
            scale = 2 * np.sqrt((self.alpha[rough[1].argmax()] + 1 / (counts[kept].mean() + 1)) / kept.sum())
            u = np.linspace(-1, 1, n_effects) * np.arcsinh((abs(centre) + (30 if self.subjects is None else 4)) / scale)
            effects = centre + scale * np.sinh(u)
            surface = weight + self.surface(counts, kept, effects, nodes)
            spline = CubicSpline(u, logsumexp(surface + self.alpha_prior(mean, effects)[:, nodes], axis=1))
            even = surface + self.alpha_prior(mean, np.zeros(1))[:, nodes]
            given_alpha = logsumexp(even.T + norm.logpdf(effects, 0, 7), b=np.cosh(u), axis=1)
            of_alpha = np.exp(given_alpha - logsumexp(given_alpha))
            variance = self.variance_of_estimate(
                np.exp(of_alpha @ np.log(self.alpha[nodes])), of_alpha @ self.within[nodes]
            )

            def curve(effect, spline=spline, centre=centre, scale=scale, end=u[-1]):
                return spline(np.clip(np.arcsinh((effect - centre) / scale), -end, end))

            free = logsumexp(given_alpha) + np.log(scale * (u[1] - u[0]))
            yield centre + scale * np.sinh(np.linspace(u[0], u[-1], 4001)), curve, logsumexp(rough[0]), variance, free

    def solve(self, counts, threshold=1.0, n_effects=61):
        """The posterior's summaries, and the log odds that log2fc is beyond, above and within the threshold."""
        found, squares = list(self.curves(counts, n_effects)), self.plain**2
        null = logsumexp([term[2] for term in found])
        effect = np.unique(np.concatenate([[0, -threshold * LOG2, threshold * LOG2], *(term[0] for term in found)]))
        logs = [term[1](effect) for term in found]
        counting = squares.sum() ** 2 / max(counts @ squares, squares.max() / 2)
        weights = self.weights(found[0][3], counting)
        priors = [log_moment_mixture(effect, self.sizes(term[3]), weights) for term in found]
        density, likelihood = logsumexp(np.add(logs, priors), axis=0), logsumexp(logs, axis=0) - effect**2 / (2 * 7**2)
        pieces, flat = (np.logaddexp(y[1:], y[:-1]) + np.log(np.diff(effect) / 2) for y in (density, likelihood))
        middle = (effect[1:] + effect[:-1]) / 2 / LOG2
        log_bf, share = logsumexp(pieces) - null, np.exp(pieces - logsumexp(pieces))
        p_null, estimate = expit(-log_bf - logit(self.pi1)), self.estimate(found, effect, logs, counting)
        null -= logit(self.pi1)
        cdf = cumulative_trapezoid(np.exp(density - logsumexp(pieces)), effect, initial=0)
        beyond, above = np.abs(middle) > threshold, middle > threshold
        return {
            "log_bf": log_bf,
            "p_null": p_null,
            **estimate,
            "low": np.interp(0.025, cdf, effect) / LOG2,
            "high": np.interp(0.975, cdf, effect) / LOG2,
            "lfsr": p_null + (1 - p_null) * min(share[middle < 0].sum(), share[middle > 0].sum()),
            "two-sided": logsumexp(pieces[beyond]) - np.logaddexp(logsumexp(pieces[~beyond]), null),
            "greater": logsumexp(pieces[above]) - np.logaddexp(logsumexp(pieces[~above]), null),
            "equivalent": logsumexp(flat[~beyond]) - logsumexp(flat[beyond]),
        }

    def estimate(self, found, effect, logs, counting):
        """The fold change and its sd under the prior as learned; the likeliest term's top and its spread, in log2."""
        weights, widths = self.prior["effect"]["learned_weight"].to_numpy(), np.gradient(effect)
        priors = [log_moment_mixture(effect, self.sizes(term[3]), weights) for term in found]
        changed, nulls = np.add(logs, priors) + np.log(widths), np.array([term[2] for term in found])
        changed += logit(self.prior["pi1_of_any_change"])
        mass, unchanged = (
            np.exp(each - np.logaddexp(logsumexp(changed), logsumexp(nulls))) for each in (changed, nulls)
        )
        plausible = [effect[curve > curve.max() - 0.5] for curve in logs]
        bounds = np.array([[np.abs(each).min() if np.ptp(each) > 7 else np.inf] for each in plausible])
        mean = np.sum(mass * np.clip(effect, -bounds, bounds))
        visible = mean**2 + np.exp((mass.sum(axis=1) + unchanged) @ np.log([term[3] for term in found]))
        best = np.argmax([term[4] for term in found])
        top = (
            effect[logs[best].argmax()] if bounds[best] == np.inf else plausible[best][np.abs(plausible[best]).argmin()]
        )
        widths = widths * (np.abs(effect - top) < 3 * np.ptp(plausible[best]))
        scatter = np.average((effect - top) ** 2, weights=np.exp(logs[best] - logs[best].max()) * widths)
        return {
            "log2fc": np.clip(mean * visible / (visible + counting), -abs(top), abs(top)) / LOG2,
            "sd": np.sqrt(np.sum(mass * effect**2) - np.sum(mass * effect) ** 2) / LOG2,
            "se": np.sqrt(scatter) / LOG2 if bounds[best] == np.inf else np.nan,
        }

    def pvalue(self, counts):
        """The χ² tail of the deviance, averaged over the posterior of α. For two plain groups, with no outlier."""
        second, mean = self.x > 0, (counts / self.exposure).mean()
        surface = self.surface(counts, np.ones(counts.size, bool), effects := np.linspace(-6, 6, 241), slice(None))
        of_alpha = logsumexp(surface.T + norm.logpdf(effects, 0, 7), axis=1) + self.alpha_prior(mean, np.zeros(1))[0]

        def highest(samples, alpha):
            k, s, size = counts[samples], self.exposure[samples], 1 / (alpha * self.prior["sample_noise"][samples])
            level = brentq(lambda level: np.sum((k - s * level) / (1 + s * level / size)), 1e-9, 1e12)
            return nbinom.logpmf(k, size, size / (size + s * level)).sum()

        deviance = [2 * (highest(second, a) + highest(~second, a) - highest(slice(None), a)) for a in self.alpha]
        return np.exp(of_alpha - logsumexp(of_alpha)) @ chi2.sf(deviance, 1)

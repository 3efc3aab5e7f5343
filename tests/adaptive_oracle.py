"""The adaptive model by brute force: every integral is a plain sum, and no code is shared with the package.

It reads the fitted priors from an Evidence, in the form in which they are stored.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, logsumexp, softmax
from scipy.stats import norm

LOG2 = math.log(2)


@numba.njit
def _kernel(counts, scale, size, intercept):
    value, factor = 0.0, math.exp(intercept)
    for j in range(counts.size):
        value += counts[j] * intercept - (counts[j] + size) * math.log1p(scale[j] * factor / size)
    return value


@numba.njit
def _over_intercept(counts, scale, size):
    """Find the peak by bisection, then sum outwards in small steps."""
    low, high, curvature = -150.0, 150.0, 0.0
    for _ in range(22):
        middle, score, curvature = (low + high) / 2, 0.0, 0.0
        for j in range(counts.size):
            share = 1 / (1 + size / scale[j] * math.exp(-middle))
            score += counts[j] - (counts[j] + size) * share
            curvature += (counts[j] + size) * share * (1 - share)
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
    out = np.zeros((effects.size, sizes.size))
    for block in range(blocks.max() + 1):
        inside = np.flatnonzero(blocks == block)
        if counts[inside].sum() > 0:
            for b in range(effects.size):
                for a in range(sizes.size):
                    scale = exposure[inside] * np.exp(effects[b] * x[inside])
                    out[b, a] += _over_intercept(counts[inside], scale, sizes[a])
    return out


@dataclass
class Model:
    exposure: np.ndarray
    x: np.ndarray
    prior: dict
    pi1: float
    blocks: np.ndarray | None = None
    covariate: np.ndarray | None = None

    def __post_init__(self):
        self.blocks = np.zeros(self.x.size, int) if self.blocks is None else self.blocks
        self.exposure = self.exposure * np.exp(self.prior["log2fc_centre"] * LOG2 * (self.x - self.x.mean()))
        self.alpha_weights = self.prior["dispersion"].pivot(index="mean", columns="alpha", values="weight")
        self.alpha = self.alpha_weights.columns.to_numpy()
        extra = [] if self.covariate is None else [self.covariate]
        self.matrix = np.column_stack([np.eye(self.blocks.max() + 1)[self.blocks], self.x, *extra])

    def surface(self, counts, kept, effects, nodes, mean=None):
        """log prior(α) p(counts | β, α), as effects × nodes."""
        k, s, size = counts[kept], self.exposure[kept], 1 / self.alpha[nodes]
        log_mean, knots = np.log(max(mean or (k / s).mean(), 1e-30)), np.log(self.alpha_weights.index)
        prior = np.array([np.interp(log_mean, knots, column) for column in self.alpha_weights.to_numpy().T[nodes]])
        constant = (gammaln(k[:, None] + size) - gammaln(size) - gammaln(k[:, None] + 1)).sum(axis=0) + np.log(prior)
        if self.covariate is None:
            return constant + _surface(k, s, self.x[kept], self.blocks[kept], size, effects)
        z = ((self.covariate - self.covariate.mean()) / self.covariate.std())[kept]
        u = np.linspace(-4.5, 4.5, 31)
        slopes = np.linalg.lstsq(self.matrix[kept], np.log((k + 0.5) / s))[0][-1] * self.covariate.std()
        slopes, widths = slopes + 0.15 * np.sinh(u), 0.15 * np.cosh(u) * (u[1] - u[0])
        surfaces = [_surface(k, s * np.exp(g * z), self.x[kept], self.blocks[kept], size, effects) for g in slopes]
        return constant + logsumexp(surfaces, b=(widths * norm.pdf(slopes, 0, 10))[:, None, None], axis=0)

    def terms(self, counts):
        """The samples kept and the log weight: the clean term, then each contamination (the extreme ones, if many)."""
        n, rate = counts.size, self.prior["outlier_rate"]
        yield np.ones(n, bool), 0.0
        hat = self.matrix @ np.linalg.pinv(self.matrix)
        logs = np.log((counts + 0.5) / self.exposure)
        order = np.argsort(logs - hat @ logs)
        for j in order if n <= 30 else [*order[:4], *order[-4:]]:
            if hat[j, j] < 1 - 1e-6:
                silent = 20 if counts[j] == counts.sum() else 1
                yield np.arange(n) != j, np.log(rate / (1 - rate) / n * np.log1p(1 / (counts[j] + 1)) / 10 * silent)

    def own_noise(self, logs, variance):
        residual = logs - self.matrix @ np.linalg.lstsq(self.matrix, logs)[0]
        factors, (*strengths, rest) = self.prior["batch_factors"], self.prior["batch_strengths"]
        covariance = rest * np.eye(logs.size) + factors * (np.array(strengths) - rest) @ factors.T
        whitened = residual @ np.linalg.solve(covariance, residual)
        return np.clip((whitened + 4 * variance) / (residual @ residual + 4 * variance), 0.5, 2)

    def expected(self, counts, kept, log_alpha):
        """The leak, α's share of the variance, and the gene's own noise."""
        logs = np.log((counts + 0.5) / self.exposure)
        logs[~kept] = self.matrix[~kept] @ np.linalg.lstsq(self.matrix[kept], logs[kept])[0]
        variance = np.exp(log_alpha) + np.mean(self.exposure.sum() / counts.sum() / self.exposure)
        biological = np.exp(log_alpha) / variance
        return biological * logs @ self.prior["batch_leak"], biological, self.own_noise(logs, variance)

    def null(self, effect, curve, log_alpha, at_zero, leak, biological, own_noise):
        peak = curve(effect).max()
        z, values = np.linspace(-30, 30, 1201), []
        for row in self.prior["null"].itertuples():
            power = 1 / (1 - biological * (1 - own_noise * (1 - row.narrowing)))
            points = np.clip(leak + z * row.width * np.exp(log_alpha / 2), effect[0], effect[-1])
            average = logsumexp(curve(points), b=norm.pdf(z) * (z[1] - z[0]))
            values.append(peak + power * (average - peak) + np.log(power) / 2 if row.follows_batch else at_zero)
        return logsumexp(values, b=self.prior["null"]["weight"])

    def solve(self, counts, threshold=1.0):
        """log_bf, log2fc, its 2.5% and 97.5% points given a change, lfsr, and the log BF of |log2fc| > threshold."""
        found, best = [], np.full(3, -np.inf)
        for kept, weight in self.terms(counts):
            logs = np.log((counts[kept] + 0.5) / self.exposure[kept])
            centre = np.linalg.lstsq(self.matrix[kept], logs)[0][self.blocks.max() + 1]
            rough = weight + self.surface(
                counts, kept, np.array([0, centre, np.copysign(abs(centre) + 8, centre)]), slice(None)
            )
            best = np.maximum(best, logsumexp(rough, axis=1))
            if (logsumexp(rough, axis=1) < best - 9).all():
                continue
            matter = (rough > rough.max(axis=1, keepdims=True) - 12) & (rough > rough[0].max() - 12)
            needed = np.flatnonzero(matter.any(axis=0))
            nodes = slice(needed[0], needed[-1] + 4)
            scale = 2 * np.sqrt((self.alpha[rough[1].argmax()] + 1 / (counts[kept].mean() + 1)) / kept.sum())
            u = np.linspace(-1, 1, 61) * np.arcsinh((abs(centre) + 30) / scale)
            surface = weight + self.surface(counts, kept, centre + scale * np.sinh(u), nodes)
            spline = CubicSpline(u, logsumexp(surface, axis=1))
            given_alpha = logsumexp(surface.T + norm.logpdf(centre + scale * np.sinh(u), 0, 7), b=np.cosh(u), axis=1)
            log_alpha = np.exp(given_alpha - logsumexp(given_alpha)) @ np.log(self.alpha[nodes])

            def curve(effect, spline=spline, centre=centre, scale=scale, end=u[-1]):
                return spline(np.clip(np.arcsinh((effect - centre) / scale), -end, end))

            effect = centre + scale * np.sinh(np.linspace(u[0], u[-1], 4001))
            found.append((effect, curve, log_alpha, logsumexp(rough[0]), *self.expected(counts, kept, log_alpha)))

        own_noise = softmax([term[1](term[0]).max() for term in found]) @ [term[-1] for term in found]
        null = logsumexp([self.null(*term[:-1], own_noise) for term in found])
        effect = np.unique(np.concatenate([[0, -threshold * LOG2, threshold * LOG2], *(term[0] for term in found)]))
        slab = self.prior["effect"]
        prior = norm.pdf(effect[:, None], slab["mean"] * LOG2, slab["sd"] * LOG2) @ slab["weight"].to_numpy()
        density = logsumexp([term[1](effect) for term in found], axis=0) + np.log(prior)
        pieces = np.logaddexp(density[1:], density[:-1]) + np.log(np.diff(effect) / 2)
        middle = (effect[1:] + effect[:-1]) / 2 / LOG2
        log_bf, share = logsumexp(pieces) - null, np.exp(pieces - logsumexp(pieces))
        p_null = np.exp(-np.logaddexp(0, log_bf + np.log(self.pi1 / (1 - self.pi1))))
        cdf = cumulative_trapezoid(np.exp(density - logsumexp(pieces)), effect, initial=0)
        tails = norm.sf(threshold, slab["mean"], slab["sd"]) + norm.cdf(-threshold, slab["mean"], slab["sd"])
        beyond, prior_beyond = np.abs(middle) > threshold, self.pi1 * tails @ slab["weight"]
        within = np.logaddexp(logsumexp(pieces[~beyond]) + np.log(self.pi1), null + np.log1p(-self.pi1))
        return {
            "log_bf": log_bf,
            "p_null": p_null,
            "log2fc": (1 - p_null) * share @ middle,
            "low": np.interp(0.025, cdf, effect) / LOG2,
            "high": np.interp(0.975, cdf, effect) / LOG2,
            "lfsr": p_null + (1 - p_null) * min(share[middle < 0].sum(), share[middle > 0].sum()),
            "threshold_log_bf": logsumexp(pieces[beyond]) + np.log(self.pi1 * (1 / prior_beyond - 1)) - within,
        }

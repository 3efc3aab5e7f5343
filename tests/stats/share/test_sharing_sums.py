"""The posterior against an enumeration of every set of changed comparisons, with full covariance matrices."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from nbdeg.stats._kernels._runner import Runner
from nbdeg.stats._share import Estimates, Model, Shared, posterior
from nbdeg.stats._share._learn import _table, fit_weights
from nbdeg.stats._share._noise import Noise, log_densities
from nbdeg.stats._share._patterns import SIZES, Patterns, first_patterns


def random_case(seed, n):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(2, n, 2))
    covariance = roots @ roots.transpose(0, 2, 1) + 0.4 * np.eye(n)
    sd = np.sqrt(np.einsum("ktt->kt", covariance))
    noise = Noise(covariance / sd[:, :, None] / sd[:, None, :], rng.uniform(1, 1.3, n), rng.dirichlet([2, 2], 3))
    first = first_patterns(n)
    patterns = Patterns(first.shape, first.chance * rng.uniform(0.5, 1, first.chance.shape))
    weights = 0.2 * rng.dirichlet(np.ones(first.shape.size * SIZES.size)).reshape(-1, SIZES.size)
    error = rng.uniform(0.15, 1, (5, n))
    estimate = error * rng.normal(size=(5, n)) + rng.normal(size=(5, 1)) * (rng.random((5, n)) < 0.6)
    estimate[0, 0] = estimate[1, 1:] = np.nan
    return Estimates.of(estimate, error, error, rng.random((5, n))), Model(noise, patterns, 0.8, weights)


def covariances(factors):
    return [loading @ loading.T + np.diag(own) for loading, own in zip(*factors, strict=True)]


def enumerated(estimates, model, gene):
    """Rows of prior × likelihood, which comparisons are on, and the mean and variance of their changes."""
    seen = ~np.isnan(estimates.z[gene])
    error, n, changes = estimates.error[gene, seen], seen.size, model.patterns.changes()
    estimate, kinds = estimates.z[gene, seen] * error, model.noise.weights[estimates.bin[gene]]
    scaled = [
        [each[np.ix_(seen, seen)] * np.outer(error, error) for each in covariances(factors)]
        for factors in (model.noise.full(), model.noise.main())
    ]
    nothing = np.zeros(seen.sum())
    for kind, noise in zip(kinds, scaled[0], strict=True):
        yield model.unchanged * kind * multivariate_normal.pdf(estimate, cov=noise), nothing, nothing, nothing
    for on, pattern, lane in product(product([0, 1], repeat=n), range(len(model.weights)), range(changes.sizes.size)):
        chance, shape, size = changes.chance[pattern], changes.shape[pattern], changes.sizes[lane]
        prior = any(on) * np.prod(np.where(on, chance, 1 - chance)) / (1 - np.prod(1 - chance))
        prior *= model.weights[pattern, lane % SIZES.size] / 2
        here = np.array(on)[seen]
        mean, spread = here * changes.centre[shape] * size, np.diag(here * (changes.spread[shape] * size) ** 2)
        for kind, noise in zip(kinds, scaled[1], strict=True):
            inverse, miss = np.linalg.inv(noise + spread), estimate - mean
            density = np.exp(-0.5 * miss @ inverse @ miss) * np.sqrt(np.linalg.det(inverse / (2 * np.pi)))
            yield (
                prior * kind * density,
                here,
                mean + spread @ inverse @ miss,
                np.diag(spread - spread @ inverse @ spread),
            )


@pytest.mark.parametrize(("seed", "n"), [(0, 2), (1, 3), (2, 4)])
def test_the_posterior_equals_the_enumeration(seed, n):
    estimates, model = random_case(seed, n)
    found = posterior(estimates, model, Runner(1))
    table, _ = _table(estimates, model.noise, model.patterns, Runner(1))
    for gene, z in enumerate(estimates.z):
        weight, on, mean, variance = map(np.array, zip(*enumerated(estimates, model, gene), strict=True))
        weight, seen = weight / weight.sum(), ~np.isnan(z)
        close = {"rtol": 0.01, "atol": 1e-9}
        np.testing.assert_allclose(np.exp(found.log_on[gene, seen]), weight @ on, **close)
        np.testing.assert_allclose(np.exp(found.log_off[gene, seen]), weight @ (1 - on), **close)
        np.testing.assert_allclose(found.mean[gene, seen], weight @ mean, atol=0.003)
        np.testing.assert_allclose(
            found.sd[gene, seen] ** 2, weight @ (mean**2 + variance) - (weight @ mean) ** 2, **close
        )
        counts = [weight @ (on.sum(axis=1) == count) if seen.sum() > 1 else np.nan for count in (seen.sum(), 1)]
        np.testing.assert_allclose([found.in_all[gene], found.in_one[gene]], counts, **close)
        np.testing.assert_allclose(found.in_any[gene], weight @ on.any(axis=1), **close)
        assert np.isnan(found.log_on[gene, ~seen]).all()
        joint = table[gene] * np.r_[model.unchanged, model.weights.ravel()]
        np.testing.assert_allclose(joint[0] / joint.sum(), weight[:2].sum(), **close)


def test_noise_densities_equal_scipy():
    estimates, model = random_case(3, 6)
    found = log_densities(estimates.z, model.noise.full())
    for (gene, z), (kind, covariance) in product(enumerate(estimates.z), enumerate(covariances(model.noise.full()))):
        seen = ~np.isnan(z)
        expected = multivariate_normal.logpdf(z[seen], cov=covariance[np.ix_(seen, seen)])
        assert found[gene, kind] == pytest.approx(expected + 0.5 * seen.sum() * np.log(2 * np.pi))
        own = model.noise.main().own[kind] / model.noise.scale**2
        np.testing.assert_allclose(np.diag(covariance), 1 + own * (model.noise.scale**2 - 1))


def test_weights_are_recovered():
    rng = np.random.default_rng(0)
    x = rng.normal(size=5000) + rng.choice([0, 3, -3], 5000, p=[0.7, 0.2, 0.1])
    np.testing.assert_allclose(fit_weights(np.exp(-0.5 * (x[:, None] - [0, 3, -3]) ** 2)), [0.7, 0.2, 0.1], atol=0.02)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(0.001, 0.999), st.floats(-3, 3), st.floats(0.2, 2), st.floats(0.1, 1))
def test_summaries_follow_from_the_distribution(on, centre, width, threshold):
    shared = Shared(*np.array([np.log(on), np.log1p(-on), centre, width, 0, 0, 0])[:, None])
    above, below = (on * ndtr((sign * centre - threshold) / width) for sign in (1, -1))
    claims = {"greater": above, "less": below, "two-sided": above + below, "equivalent": 1 - above - below}
    for alternative, expected in claims.items():
        assert 1 / (1 + np.exp(-shared.log_odds(alternative, threshold))) == pytest.approx(expected)
    for side in (-1, 1):
        limit = shared.limit(side)[0]
        given_change = ndtr(side * (centre - limit) / width)
        assert max(given_change, on * given_change + (1 - on) * (side * limit < 0)) <= 0.025 + 1e-9
        assert side * limit >= side * shared.mean[0]


@pytest.mark.parametrize("n", [2, 100])
def test_extreme_genes_stay_finite_and_in_order(n):
    patterns = first_patterns(n)
    noise = Noise((0.8 + 0.2 * np.eye(n))[None], np.ones(n), np.ones((3, 1)))
    model = Model(noise, patterns, 0.9, np.full((patterns.shape.size, SIZES.size), 0.002))
    one, signs = np.eye(n)[0], (-1.0) ** np.arange(n)
    estimate = np.array(
        [2 * one, 4 * one, 8 * one, 0 * one, np.full(n, 5.0), 20 * signs, 1e4 * one, 0.5 * one + 9 * (1 - one)]
    )
    for error in (1e-3, 0.05, 1e3):
        found = posterior(
            Estimates.of(estimate, *np.full((2, *estimate.shape), error), np.ones(estimate.shape)), model, Runner(1)
        )
        assert all(np.isfinite(values).all() for values in found)
        odds = found.log_odds("two-sided", 0)
        assert error > 1 or (0 < odds[0, 0] < odds[1, 0] < odds[2, 0] and odds[4:, 0].min() > 0 > odds[3].max())

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from nbdeg.stats._decision import decide, highest_pi1, sureness

LOG_BFS = st.lists(st.sampled_from([np.nan, -3.0, 0.0, 50.0]) | st.floats(-800, 800), min_size=1, max_size=20)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(LOG_BFS, st.floats(1e-6, 1 - 1e-6))
def test_agrees_with_the_definition(values, pi1):
    log_bf = np.array(values)
    decision = decide(log_bf, pi1)
    with mpmath.workdps(40):
        odds = {value: mpmath.exp(value) * pi1 / (1 - mpmath.mpf(pi1)) for value in values if not np.isnan(value)}
        for value, posterior, qvalue in zip(values, decision.posterior, decision.qvalue, strict=True):
            if np.isnan(value):
                assert np.isnan([posterior, qvalue]).all()
                continue
            nulls = [1 / (1 + odds[other]) for other in values if other >= value]
            assert qvalue == pytest.approx(float(sum(nulls) / len(nulls)), rel=1e-9, abs=1e-300)
            assert posterior == pytest.approx(float(odds[value] / (1 + odds[value])), rel=1e-9, abs=1e-300)
    assert decision.expected_fdp.size == np.count_nonzero(~np.isnan(log_bf))
    assert (np.diff(decision.expected_fdp) >= 0).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("pi1", [0.0, 1.0])
def test_a_certain_prior_decides_alone(pi1):
    decision = decide(np.array([-2000.0, 0.0, 2000.0]), pi1)
    assert decision.posterior.tolist() == [pi1] * 3
    assert decision.qvalue.tolist() == [1 - pi1] * 3


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 1000), st.integers(0, 200), st.booleans())
def test_the_highest_pi1_has_three_times_the_odds_of_a_sure_change(seed, n_changed, is_weighted):
    rng = np.random.default_rng(seed)
    pvalue = rng.random(1000) ** np.where(np.arange(1000) < n_changed, 12, 1)
    weight = rng.uniform(0.1, 1, 1000) if is_weighted else np.ones(1000)
    sure = 1 + np.count_nonzero(false_discovery_control(np.minimum(pvalue * weight.mean() / weight, 1)) <= 0.1)
    pi1 = highest_pi1(pvalue, weight)
    assert pi1 / (1 - pi1) == pytest.approx(3 * sure / (weight.sum() - sure))
    simes = false_discovery_control(np.minimum(pvalue * weight.mean() / weight, 1)).min()
    assert sureness(pvalue, weight) == pytest.approx(max(1 - simes / 0.05, 0))

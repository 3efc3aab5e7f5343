import anndata as ad
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nbdeg
from nbdeg.stats._power import Power
from nbdeg.tl._plan import _smallest

LEVELS = ["power_under_10", "power_10_to_100", "power_100_to_1000", "power_over_1000"]


def study(n, *, seed=0, depth=1, changed=0.0, donor_sd=0.0, in_pairs=True, n_genes=3000):
    """Two groups of n, from one population of genes. The first genes change twofold."""
    genes, rng = np.random.default_rng(100), np.random.default_rng(seed)
    mean, alpha = genes.lognormal(4, 1.8, n_genes), genes.lognormal(np.log(0.05), 0.6, n_genes)
    change = (np.arange(n_genes) < changed * n_genes) * genes.choice([-1, 1], n_genes)
    obs = {"group": np.repeat(["a", "b"], n), "pair": np.tile([f"p{i}" for i in range(n)], 2)}
    donors = rng.normal(0, donor_sd, (2 * n, n_genes))[np.arange(2 * n) % (n if in_pairs else 2 * n)]
    logs = np.outer(obs["group"] == "b", change * np.log(2)) + donors
    return ad.AnnData(rng.poisson(rng.gamma(1 / alpha, alpha * depth * mean * np.exp(logs))), obs=obs)


def achieved(n, covariates=None, **options):
    runs = [study(n, seed=seed, changed=0.1, **options) for seed in range(1, 5)]
    for adata in runs:
        nbdeg.tl.test(adata, "group", covariates=covariates)
    return np.mean([adata.var["nbdeg_significant"][:300] for adata in runs])


@pytest.mark.parametrize(("n", "depth"), [(4, 1), (8, 1), (6, 0.1)])
def test_the_power_is_that_of_fresh_studies(n, depth):
    found = nbdeg.tl.plan(study(6), n_per_group=n, depth=depth).iloc[0]
    assert found["power"] == pytest.approx(achieved(n, depth=depth), abs=0.05)
    assert found["power_low"] < found["power"] < found["power_high"]
    assert found[LEVELS[:3]].is_monotonic_increasing


@pytest.mark.parametrize("pilot", [{"groupby": "group", "covariates": "pair"}, {"design": "~ group + (1 | pair)"}])
def test_a_paired_pilot_plans_a_study_with_or_without_pairs(pilot):
    adata = study(8, donor_sd=0.3)
    paired, unpaired = (nbdeg.tl.plan(adata, **pilot, n_per_group=6, paired=each).iloc[0] for each in (None, False))
    assert (paired["paired"], unpaired["paired"]) == (True, False)
    assert paired["power"] == pytest.approx(achieved(6, "pair", donor_sd=0.3), abs=0.06)
    fresh = achieved(6, donor_sd=0.3, in_pairs=False)  # on the steepest part of the curve, where pilots differ by 0.03
    assert unpaired["power_low"] < fresh < unpaired["power_high"]
    assert unpaired["power"] == pytest.approx(fresh, abs=0.1)
    assert paired["power"] > unpaired["power"] + 0.15


def test_donors_along_a_slope_are_pairs():
    adata = study(6, donor_sd=0.3, n_genes=1000)
    adata.obs["donor"], adata.obs["dose"] = adata.obs.pop("pair"), np.arange(12.0)
    options = {"design": "~ donor + dose", "n_per_group": 6, "pi1": 0.5}
    paired, unpaired = (nbdeg.tl.plan(adata, **options, paired=each).iloc[0] for each in (None, False))
    assert paired["paired"]
    assert paired["power"] > unpaired["power"] + 0.1


def test_batches_are_not_pairs():
    adata = study(4, n_genes=500)
    adata.obs["batch"] = list("xxyy") * 2
    assert not nbdeg.tl.plan(adata, "group", covariates="batch", n_per_group=3, pi1=0.5)["paired"].item()
    with pytest.warns(UserWarning, match="no pairs"):
        assert nbdeg.tl.plan(adata, "group", n_per_group=3, pi1=0.5, paired=True)["paired"].item()


def test_the_pilots_own_changes_and_units_of_size_factors_do_not_count():
    options = {"groupby": "group", "n_per_group": 5}
    expected = nbdeg.tl.plan(study(6), **options)["power"].item()
    assert nbdeg.tl.plan(study(6, changed=0.5), **options)["power"].item() == pytest.approx(expected, abs=0.05)
    own = nbdeg.tl.plan(study(6), **options, size_factors=np.full(12, 1e6))
    assert own["power"].item() == pytest.approx(expected, abs=0.03)


def test_a_row_for_each_combination_which_depends_on_nothing_else():
    adata = study(3, n_genes=2000)
    before = adata.copy()
    table = nbdeg.tl.plan(adata, n_per_group=[6, 3], log2fc=[1, 2], depth=[0.25, 1], pi1=0.5)
    assert table[["n_per_group", "log2fc", "depth"]].to_numpy().tolist() == [
        [n, change, depth] for change in (1, 2) for depth in (0.25, 1) for n in (6, 3)
    ]
    power = table["power"].to_numpy().reshape(2, 2, 2)[..., ::-1]
    assert all((np.diff(power, axis=axis) > 0).all() for axis in range(3))
    alone = nbdeg.tl.plan(adata, n_per_group=3, log2fc=2, pi1=0.5, n_jobs=1)
    pd.testing.assert_frame_equal(alone, table.tail(1).reset_index(drop=True), check_exact=True)
    assert nbdeg.tl.plan(adata, n_per_group=3, log2fc=2, pi1=0.5, rng=1)["power"].item() != alone["power"].item()
    assert nbdeg.tl.plan(adata, n_per_group=3, log2fc=2, pi1=0.5, fdr=1e-4)["power"].item() < alone["power"].item()
    assert str(adata) == str(before)
    assert np.array_equal(adata.X, before.X)


def test_the_smallest_size_that_reaches_a_power():
    adata = study(4, n_genes=2000)
    found = nbdeg.tl.plan(adata, power=0.8, pi1=0.5)
    n = found["n_per_group"].item()
    fewer, enough = nbdeg.tl.plan(adata, n_per_group=[n - 1, n], pi1=0.5)["power"]
    assert fewer < 0.8 <= enough == found["power"].item()
    with pytest.warns(UserWarning, match="Even 3 samples a group do not reach"):
        short = nbdeg.tl.plan(adata, power=0.95, n_per_group=[3, 2], pi1=0.5)
    assert short["n_per_group"].isna().all()


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 120), st.integers(2, 100))
def test_the_search_finds_any_step(step, largest):
    found = _smallest(lambda n: Power(float(n >= step), 0, 1, None), range(2, largest + 1), 0.8)
    assert found == (max(step, 2) if step <= largest else None)


def test_a_small_pilot_gets_a_wide_range_and_a_caution():
    large = nbdeg.tl.plan(study(10), n_per_group=4).iloc[0]
    with pytest.warns(UserWarning, match="too few replicates"):
        small = nbdeg.tl.plan(study(1), n_per_group=4).iloc[0]
    assert small["power_high"] - small["power_low"] > 2 * (large["power_high"] - large["power_low"])


@pytest.mark.filterwarnings("ignore:.*poscounts")
@pytest.mark.parametrize("labels", [{}, {"groupby": "group", "covariates": "donor"}])
def test_cells_are_summed_and_each_type_is_planned(cells, labels):
    options = {"n_per_group": 5, "log2fc": 2, "pi1": 0.9, "sample_key": "donor", **labels}
    table = nbdeg.tl.plan(cells, split_by="cell_type", **options).set_index("split")
    alone = nbdeg.tl.plan(cells[cells.obs["cell_type"] == "type2"], **options)
    assert list(table.index) == ["type1", "type2"]
    assert table.loc["type2", "power"] == pytest.approx(alone["power"].item(), abs=0.02)
    assert table["paired"].all() == bool(labels)


def test_repeats_that_pass_for_replicates_get_a_warning(bulk):
    with pytest.warns(UserWarning, match="same 'donor'"):
        nbdeg.tl.plan(bulk, n_per_group=3, pi1=0.9)
    lanes = ad.AnnData(np.random.default_rng(0).poisson(study(1).X[0], (4, 3000)))
    with pytest.warns(UserWarning, match="technical replicates"):
        nbdeg.tl.plan(lanes, n_per_group=3, pi1=0.9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[({"n_per_group": each}, "at least 2 replicates") for each in (1, [3, 0], 2.5, [], "3", True, np.nan)],
        *[({"log2fc": each}, "log2fc is") for each in (0, -1, np.inf, [1, None])],
        ({"depth": 3e7}, "multiple of the pilot's depth"),
        ({"pi1": 0}, "pi1 is"),
        ({"power": 80}, "power is 80"),
        ({"fdr": 5}, "fdr is 5"),
        ({"paired": "donor"}, "go in covariates"),
        ({"covariates": "donor"}, "need a groupby"),
        ({"groupby": "sample"}, "no replicates"),
    ],
    ids=str,
)
def test_bad_arguments(bulk, options, message):
    with pytest.raises(ValueError, match=message):
        nbdeg.tl.plan(bulk, **options)


def test_bad_pilots(bulk, cells):
    with pytest.raises(ValueError, match="no replicates"):
        nbdeg.tl.plan(bulk[:1])
    with pytest.raises(ValueError, match="no replicates"):
        nbdeg.tl.plan(cells[cells.obs["donor"] == cells.obs["donor"].iloc[0]], sample_key="donor")
    for values in (np.log1p(bulk.X), bulk.X / bulk.X.sum(axis=1, keepdims=True) * 1e6):
        with pytest.raises(ValueError, match="raw counts"):
            nbdeg.tl.plan(ad.AnnData(values))

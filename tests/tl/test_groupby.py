import logging

import numpy as np
import pandas as pd
import pytest
from array_types import assert_same, results_of

import nbdeg


@pytest.mark.parametrize(
    ("labels", "dtype", "stored"),
    [
        ([False, True], bool, "False"),
        ([False, True], "boolean", "False"),
        ([2, 10], int, "2"),
        ([2, 10], object, "2"),
        ([0.0, 0.5], float, "0"),
        ([0.1, 0.2], np.float32, "0.1"),
        ([0.1, 0.2], "Float32", "0.1"),
        ([-1, 1], "Int64", "-1"),
        (["day 2", "day 10"], object, "day 2"),
        (["day 2", "day 10"], "string", "day 2"),
        (["G1/S", "naïve, 5%"], "category", "G1/S"),
        (["z", "a"], pd.CategoricalDtype(["unused", "z", "a"]), "z"),
    ],
)
def test_labels_of_any_type(bulk, labels, dtype, stored):
    bulk.obs["label"] = pd.Series(np.repeat(labels, 4).tolist(), bulk.obs_names).astype(dtype)
    expected = results_of(bulk)
    assert_same(results_of(bulk, "label", reference=labels[0], groups=[labels[1]]), expected)
    nbdeg.tl.test(bulk, "label")
    assert bulk.uns["nbdeg"]["params"]["reference"] == stored
    assert_same(nbdeg.get.results(bulk, group=labels[1]).sort_index(), expected)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, "", " ", "nan"])
def test_missing_labels_are_left_out(bulk, missing):
    bulk.obs["group"] = pd.Series([missing, *bulk.obs["group"].iloc[1:]], bulk.obs_names, dtype=object)
    with pytest.warns(UserWarning, match="missing for 1 of 8 rows.*'sample1'"):
        nbdeg.tl.test(bulk, "group")
    assert bulk.obs["nbdeg_size_factor"].isna().tolist() == [True] + [False] * 7
    assert_same(nbdeg.get.results(bulk).sort_index(), results_of(bulk[1:]))


@pytest.mark.parametrize("variant", ["Treated", "treated "])
def test_lookalike_labels(bulk, variant):
    with pytest.raises(ValueError, match="differs from 'treated' only in case or outer spaces"):
        nbdeg.tl.test(bulk, "group", reference=variant)
    bulk.obs["group"] = [*bulk.obs["group"].iloc[:7], variant]
    with pytest.warns(UserWarning, match="differ only in case or outer spaces"):
        nbdeg.tl.test(bulk, "group")


def test_the_default_reference_is_the_first_level_unless_it_is_the_only_group(three_groups):
    nbdeg.tl.test(three_groups, "group", groups=["control", "treated1"])
    assert three_groups.uns["nbdeg"]["comparisons"][["group", "reference"]].to_numpy().tolist() == [
        ["treated1", "control"]
    ]
    for groups, reference in [("control", "treated1"), (["treated2", "control", "treated1"], "control")]:
        nbdeg.tl.test(three_groups, "group", groups=groups)
        assert three_groups.uns["nbdeg"]["params"]["reference"] == reference
    assert list(three_groups.uns["nbdeg"]["comparisons"]["group"]) == ["treated2", "treated1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groupby": "grup"}, "Did you mean 'group'.*'donor'"),
        ({"groupby": "true_de"}, "pass adata.T"),
        ({"method": "gibbs", "rng": -1}, "rng is -1"),
        ({"groups": ["drug"]}, "choices are 'control', 'treated'"),
        ({"reference": "others"}, "choices are 'control', 'treated'"),
        ({"groups": "control", "reference": "control"}, "no level but the reference"),
        ({"groupby": "one"}, "the one level 'x'"),
        ({"groupby": "none"}, "missing for every row"),
        ({"groupby": "sample"}, "no replicates.*'sample1'"),
        ({"covariates": ["batch"]}, "covariates: adata.obs has no column 'batch'"),
        ({"covariates": ["group"]}, "both groupby and covariates"),
        ({"split_by": "group"}, "both groupby and split_by"),
        ({"sample_key": "patient"}, "sample_key: adata.obs has no column"),
        ({"slope": True}, "A slope needs numbers"),
        ({"groupby": "true_size_factor", "slope": True, "reference": 1}, "no groups and no reference"),
        ({"fdr": 5}, "0.05 for 5%"),
        ({"fdr": np.nan}, "fdr is nan"),
        ({"lfc_threshold": -1}, "lfc_threshold"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"method": "Gibbs"}, "differs from 'gibbs'"),
        ({"a_mu": 0.1}, "cannot honour a_mu.*method='exact' or method='gibbs'"),
        ({"method": "exact", "n_draws": 10}, "cannot honour n_draws.*method='gibbs'"),
        ({"method": "exact", "lfc_threshold": 1}, "cannot honour lfc_threshold.*method='adaptive'"),
        ({"method": "gibbs", "hidden_batch": True}, "cannot honour hidden_batch"),
        ({"method": "exact", "covariates": "donor"}, "adaptive"),
    ],
)
def test_mistakes_are_explained(bulk, options, message):
    bulk.obs["one"], bulk.obs["none"] = "x", np.nan
    with pytest.raises(ValueError, match=message):
        nbdeg.tl.test(bulk, **{"groupby": "group", **options})
    assert not bulk.uns


def test_one_against_several_works_and_one_against_one_does_not(bulk):
    called = results_of(bulk[:5]).query("significant")
    assert len(called) > 3
    assert bulk.var["true_de"][called.index].mean() > 0.7
    with pytest.raises(ValueError, match=r"no replicates.*'control', 'treated'"):
        nbdeg.tl.test(bulk[3:5], "group")


def test_a_number_with_many_values_is_a_slope(bulk, caplog):
    dose = bulk.obs["dose"] = np.arange(8) * 10
    bulk.X[:, 0] = 500 * np.exp2(0.05 * dose) * bulk.obs["true_size_factor"]
    with caplog.at_level(logging.INFO, "nbdeg"):
        per_unit = results_of(bulk, "dose")
    assert "slope on 'dose'" in caplog.text
    assert per_unit.loc["gene1", "log2fc"] == pytest.approx(0.05, rel=0.15)
    bulk.obs["dose"] = dose / 1000 + 5
    per_thousand = results_of(bulk, "dose")
    assert_same(per_thousand["log_bf"], per_unit["log_bf"], 1e-6)
    assert_same(per_thousand[["log2fc", "log2fc_raw"]] / 1000, per_unit[["log2fc", "log2fc_raw"]], 1e-6)


def test_a_number_with_few_values_is_groups_unless_told(three_groups, caplog):
    three_groups.obs["dose"] = np.repeat([0, 1, 2], 3)
    with caplog.at_level(logging.INFO, "nbdeg"):
        assert list(results_of(three_groups, "dose")["group"].cat.categories) == ["1", "2"]
    assert "slope=True" in caplog.text
    assert len(results_of(three_groups, "dose", slope=True)) == 150


def test_a_swapped_label_is_named():
    adata = nbdeg.datasets.simulate(n_genes=600, n_per_group=6, pi1=0.3, log2fc_sd=3)
    adata.obs.loc["sample1", "group"] = "treated"
    with pytest.warns(UserWarning, match="'sample1' resembles the group 'control'"):
        nbdeg.tl.test(adata, "group")


@pytest.mark.parametrize("hidden_batch", [None, False, True])
def test_hidden_batch_reaches_the_method(bulk, hidden_batch):
    nbdeg.tl.test(bulk, "group", hidden_batch=hidden_batch)
    assert bulk.uns["nbdeg"]["params"].get("hidden_batch") is hidden_batch


def test_the_seed_reaches_the_sampler(bulk):
    panel, options = bulk[:, :60], {"method": "gibbs", "n_draws": 80, "burn_in": 20}
    first, again, other = (results_of(panel, rng=np.random.default_rng(seed), **options) for seed in (1, 1, 2))
    assert_same(first, again, 0)
    assert (first["log_bf"] != other["log_bf"]).all()


@pytest.mark.parametrize(
    "means", [[1000, 0, 0, 0], [1000, 100, 100, 0], [1000] + [0] * 7, [1000] + [100] * 6 + [0]], ids=str
)
def test_a_fold_change_against_the_rest_stops_at_half_a_read_in_each_silent_group(means):
    adata = nbdeg.datasets.simulate(n_genes=200, n_groups=len(means), n_per_group=3)
    adata.X[:, 0] = np.repeat(means, 3)
    nbdeg.tl.test(adata, "group", reference="rest", size_factors=np.ones(adata.n_obs))
    found = nbdeg.get.results(adata, group="control").loc[adata.var_names[0]]
    logs = np.log2(np.maximum(means, 0.5 / 3))
    # The fit's wide normal prior on each coefficient draws so uncertain an estimate in by about 1%.
    assert found["log2fc_mle"] == pytest.approx(logs[0] - logs[1:].mean(), rel=0.015)
    assert 0.95 * found["log2fc_mle"] < found["log2fc"] <= found["log2fc_mle"]
    assert found["significant"]

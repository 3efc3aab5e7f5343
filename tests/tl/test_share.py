import anndata
import numpy as np
import pandas as pd
import pytest
from array_types import assert_same, snapshot

import nbdeg

N_GENES = 900


def study(n_types=4, *, donor_sd=0.15, seed=0):
    """Eight donors give every type. Genes 0 to 89 change in all types, and 90 to 179 in one."""
    rng = np.random.default_rng(seed)
    donor, kind = np.tile(np.arange(8), n_types), np.repeat(np.arange(n_types), 8)
    where = np.zeros((N_GENES, n_types))
    where[:90], where[np.arange(90, 180), np.arange(90) % n_types] = rng.uniform(0.8, 1.2, (90, n_types)), 1.5
    effect = where * rng.choice([-1, 1], (N_GENES, 1)) * rng.uniform(0.6, 1.6, (N_GENES, 1))
    noise = donor_sd * rng.normal(size=(N_GENES, 8))[:, donor] + 0.2 * rng.normal(size=(N_GENES, donor.size))
    mean = rng.uniform(20, 200, (N_GENES, 1)) * np.exp(noise) * 2 ** (effect[:, kind] * (donor % 2 - 0.5))
    obs = pd.DataFrame({"group": np.where(donor % 2, "b", "a"), "type": [f"t{i}" for i in kind], "dose": donor % 2})
    return anndata.AnnData(rng.poisson(mean).T, obs=obs.rename(index=str)), effect


@pytest.fixture(scope="module")
def fitted():
    adata, effect = study()
    nbdeg.tl.test(adata, "group", split_by="type")
    nbdeg.tl.share(adata)
    return adata, effect


def fdp(called, truth):
    return (called & ~truth).sum() / max(called.sum(), 1)


def test_sharing_finds_more_and_says_where(fitted):
    adata, effect = fitted
    apart, shared = adata.varm["nbdeg_significant"], adata.varm["nbdeg_shared_significant"]
    assert shared[effect != 0].sum() > apart[effect != 0].sum()
    assert fdp(shared, effect != 0) < 0.1
    errors = [np.mean((adata.varm[f"{key}_log2fc"] - effect) ** 2) for key in ("nbdeg_shared", "nbdeg")]
    assert errors[0] < errors[1]
    in_any, in_all, in_one = (adata.var[f"nbdeg_shared_in_{name}"].to_numpy() for name in ("any", "all", "one"))
    assert min(in_all[:90].mean(), in_one[90:180].mean()) > 0.65
    assert max(in_one[:90].mean(), in_all[90:180].mean(), in_any[180:].mean()) < 0.1
    low, high = (adata.varm[f"nbdeg_shared_log2fc_{end}"] for end in ("low", "high"))
    assert ((low <= effect) & (effect <= high))[shared & (effect != 0)].mean() > 0.9


def test_noise_that_donors_share_is_not_taken_for_change():
    adata, effect = study(6, donor_sd=0.3)
    nbdeg.tl.test(adata, "group", split_by="type")
    nbdeg.tl.share(adata)
    called = adata.varm["nbdeg_shared_significant"]
    assert called.sum() > 100
    assert fdp(called, effect != 0) < 0.12
    assert adata.uns["nbdeg_shared"]["sharing"]["noise_correlation"][0, 1] == pytest.approx(0.63, abs=0.15)


def test_it_reads_only_stored_results_and_changes_no_others(fitted):
    adata = fitted[0].copy()
    adata.X = None
    nbdeg.tl.share(adata, n_jobs=1)
    adata.X = fitted[0].X
    assert_same(snapshot(adata), snapshot(fitted[0]), 0)


def test_the_order_of_genes_does_not_matter(fitted):
    turned = nbdeg.tl.share(fitted[0][:, ::-1], copy=True)
    expected = fitted[0].varm["nbdeg_shared_log_bf"]
    np.testing.assert_allclose(turned.varm["nbdeg_shared_log_bf"][::-1], expected, atol=1e-6)


def test_the_run_is_read_like_any_other(fitted, tmp_path):
    nbdeg.io.write_h5ad(fitted[0], tmp_path / "shared.h5ad")
    adata = anndata.read_h5ad(tmp_path / "shared.h5ad")
    table = nbdeg.get.results(adata, key="nbdeg_shared", split="t1")
    assert set(nbdeg.get.results(adata, split="t1")) <= set(table)
    assert table["qvalue"].is_monotonic_increasing
    before = adata.varm["nbdeg_shared_significant"].copy()
    nbdeg.tl.select(adata, key="nbdeg_shared", fdr=0.05)
    assert (adata.varm["nbdeg_shared_significant"] == before).all()
    nbdeg.tl.share(adata, key_added="again")
    assert (adata.varm["again_significant"] == before).all()


def test_skipped_types_and_untested_genes():
    adata, _ = study()
    adata.X[(adata.obs["type"] == "t0").to_numpy(), :5] = adata.X[:, 5] = 0
    adata = adata[(adata.obs["type"] != "t2") | (adata.obs["group"] == "a")].copy()
    with pytest.warns(UserWarning, match="Skipped"):
        nbdeg.tl.test(adata, "group", split_by="type")
    nbdeg.tl.share(adata)
    for field in ("log_bf", "log2fc", "log2fc_low", "lfsr", "qvalue"):
        assert (np.isnan(adata.varm[f"nbdeg_shared_{field}"]) == np.isnan(adata.varm["nbdeg_log_bf"])).all()
    assert (adata.varm["nbdeg_shared_status"] == adata.varm["nbdeg_status"]).all()
    assert np.flatnonzero(adata.var["nbdeg_shared_in_all"].isna()).tolist() == [5]
    assert nbdeg.get.results(adata, key="nbdeg_shared")["split"].unique().tolist() == ["t0", "t1", "t3"]


def test_groups_with_one_control():
    three_groups = nbdeg.datasets.simulate(n_genes=1500, n_groups=3, n_per_group=3, pi1=0.2)
    nbdeg.tl.test(three_groups, "group")
    nbdeg.tl.share(three_groups)
    assert three_groups.uns["nbdeg_shared"]["sharing"]["noise_correlation"][0, 1] > 0.3
    with pytest.raises(ValueError, match="no test of any difference"):
        nbdeg.get.results(three_groups, key="nbdeg_shared", any_difference=True)


def test_a_threshold_still_holds():
    adata, effect = study(3)
    nbdeg.tl.test(adata, "group", split_by="type", lfc_threshold=1)
    nbdeg.tl.share(adata)
    called = adata.varm["nbdeg_shared_significant"]
    assert called.sum() > 30
    assert fdp(called, np.abs(effect) > 1) < 0.12


def test_the_unit_of_a_slope_does_not_matter():
    adata, _ = study(2)
    found = []
    for step in (1, 1000):
        adata.obs["x"] = step * (adata.obs["dose"] + np.linspace(0, 0.1, adata.n_obs))
        nbdeg.tl.test(adata, "x", slope=True, split_by="type")
        nbdeg.tl.share(adata)
        found.append([adata.varm["nbdeg_shared_posterior"], step * adata.varm["nbdeg_shared_log2fc"]])
    np.testing.assert_allclose(*found, atol=1e-3)


def test_what_cannot_be_shared(fitted, bulk):
    nbdeg.tl.test(bulk, "group")
    old, paper, many = (fitted[0].copy() for _ in range(3))
    del old.varm["nbdeg_log2fc_se"]
    paper.uns["nbdeg"]["params"]["method"] = "exact"
    many.uns["nbdeg"]["comparisons"] = pd.concat([many.uns["nbdeg"]["comparisons"]] * 250, ignore_index=True)
    cases = {
        "only one comparison": bulk,
        "Run nbdeg.tl.test again": old,
        "default method": paper,
        "at most 100": many,
        "Share before you select": fitted[0][:, :180].copy(),
    }
    for message, adata in cases.items():
        with pytest.raises(ValueError, match=message):
            nbdeg.tl.share(adata, key_added="new")
        assert "new" not in adata.uns


def test_a_new_test_leaves_nothing_of_a_shared_run(fitted):
    adata = fitted[0][fitted[0].obs["type"] == "t0"].copy()
    assert "nbdeg_shared_in_any" in adata.var
    nbdeg.tl.test(adata, "group", key_added="nbdeg_shared")
    assert not [name for name in adata.var if name.startswith("nbdeg_shared_in_")]
    assert not [name for name in adata.varm if name.startswith("nbdeg_shared")]


def three_types(batch_sd=0.0):
    """Genes 0 to 59 change fourfold in each of three cell types, which have the same batch effect."""
    rng, group = np.random.default_rng(0), np.tile(np.repeat([0, 1], 4), 3)
    change = np.r_[rng.choice([-2, 2], 60), np.zeros(540)] + rng.normal(0, batch_sd, 600)
    mean = np.geomspace(500, 20, 600) * 2 ** np.outer(group, change)
    obs = pd.DataFrame({"group": group.astype(str), "type": np.repeat(list("xyz"), 8)}).rename(index=str)
    return anndata.AnnData(rng.poisson(rng.gamma(25, mean / 25)), obs=obs)


def test_the_null_stays_widened_for_a_hidden_batch():
    adata = three_types(batch_sd=0.35)
    nbdeg.tl.test(adata, "group", split_by="type", hidden_batch=True)
    nbdeg.tl.share(adata)
    called = adata.varm["nbdeg_shared_significant"]
    assert called[:60].mean() > 0.7
    assert called[60:].sum() <= 0.1 * called.sum()


def test_the_scale_of_the_size_factors_does_not_matter():
    found = []
    for scale in (1, 1e6):
        adata = three_types()
        nbdeg.tl.test(adata, "group", split_by="type", size_factors=np.full(24, scale))
        nbdeg.tl.share(adata)
        found.append(adata.varm["nbdeg_shared_posterior"])
    np.testing.assert_allclose(*found, atol=1e-4)


@pytest.mark.parametrize("is_stored", [True, False], ids=["format 4", "from the samples' weights"])
def test_the_unit_of_one_contrast_does_not_matter_to_another(is_stored):
    found = []
    for scale in (1, 1000):
        adata = three_types()
        adata.obs["dose"] = np.arange(24) % 4 * scale
        nbdeg.tl.test(adata, design="~ group + dose", contrast={"group": ("group", "1", "0"), "dose": "dose"})
        if not is_stored:
            del adata.uns["nbdeg"]["comparisons"]["unit"]
        nbdeg.tl.share(adata)
        found.append(adata.varm["nbdeg_shared_log2fc"] * [1, scale])
    np.testing.assert_allclose(*found, atol=1e-4)

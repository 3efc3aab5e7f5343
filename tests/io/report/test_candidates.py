"""The wider list in the report."""

import anndata as ad
import numpy as np

import nbdeg


def test_the_filter_lists_candidates_apart_from_calls(open_report):
    rng, second = np.random.default_rng(0), np.arange(8) >= 4
    effect = rng.normal(0, 0.2, 2000) + 3 * (np.arange(2000) < 4)
    means = rng.lognormal(5.5, 1, 2000) * np.exp(np.outer(second, effect))
    adata = ad.AnnData(rng.poisson(rng.gamma(10, means / 10)), obs={"group": np.where(second, "b", "a")})
    nbdeg.tl.test(adata, "group")
    n_called, n_candidates = adata.var[["nbdeg_significant", "nbdeg_candidate"]].sum()
    assert 1 < n_called < n_candidates

    page = open_report(adata)
    assert "Only a candidate" in page.text_content("#calls")
    assert f"{n_candidates:,} candidates" in page.text_content("#caveat")
    for choice, number in (("candidate", n_candidates), ("called", n_called)):
        page.select_option("#filter", choice)
        assert f"of {number:,} genes" in page.text_content("#extent")

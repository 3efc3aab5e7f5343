"""The random intercept against glmmTMB, with so many subjects that the priors matter little."""

import anndata
import numpy as np
import pandas as pd
from r_session import run_r

import nbdeg


def test_estimates_agree_with_glmmtmb(tmp_path):
    rng = np.random.default_rng(0)
    donor = np.repeat(np.arange(40), rng.integers(2, 5, 40))
    state = np.concatenate([np.arange(n) % 2 for n in np.bincount(donor)])
    logs = rng.normal(4, 0.7, 120) + rng.normal(size=(40, 120))[donor] * rng.uniform(0.3, 0.7, 120)
    logs += np.column_stack([donor % 2, state]) @ rng.normal(0, 0.4, (2, 120))
    alpha = rng.uniform(0.05, 0.3, 120)
    obs = pd.DataFrame({"donor": donor, "group": donor % 2, "state": state}).map("x{}".format).rename(index=str)
    adata = anndata.AnnData(rng.poisson(rng.gamma(1 / alpha, alpha * np.exp(logs))), obs=obs)
    obs.join(adata.to_df().iloc[:, :6].add_prefix("k")).to_csv(tmp_path / "data.csv")
    run_r(
        """
        data <- read.csv("data.csv")
        write.csv(t(sapply(0:5, function(gene) {
          data$k <- data[[paste0("k", gene)]]
          fit <- glmmTMB::glmmTMB(k ~ group + state + (1 | donor), data, family = glmmTMB::nbinom2, REML = TRUE)
          c(summary(fit)$coefficients$cond[2:3, 1:2] / log(2), glmmTMB::VarCorr(fit)$cond$donor[1], 1 / sigma(fit))
        })), "fits.csv", row.names = FALSE)
        """,
        tmp_path,
        ["glmmTMB"],
    )
    expected = pd.read_csv(tmp_path / "fits.csv").to_numpy().T
    for index, term in enumerate(["group", "state"]):
        nbdeg.tl.test(adata, design="~ group + state + (1 | donor)", contrast=term, size_factors=np.ones(donor.size))
        genes, error = adata.var.iloc[:6], expected[2 + index]
        assert (np.abs(genes["nbdeg_log2fc_mle"] - expected[index]) < 0.2 * error).all()
        np.testing.assert_allclose(genes["nbdeg_log2fc_se"], error, rtol=0.2)
    np.testing.assert_allclose(genes["nbdeg_subject_variance"], expected[4], rtol=0.4)
    np.testing.assert_allclose(genes["nbdeg_alpha"], expected[5], rtol=0.3, atol=0.01)  # ours is shrunken

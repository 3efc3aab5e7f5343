"""From the evidence of one test to the columns that are stored for the genes."""

import numpy as np

from .. import _schema as schema
from ..stats._decision import Decision, decide, is_called
from ..stats._fold_change import PlainEstimate
from ..stats._types import Bools, Evidence, Floats


def gene_fields(
    evidence: Evidence, plain: PlainEstimate, expressed: Bools, fdr: float, method: str
) -> tuple[dict[str, np.ndarray], Decision]:
    """Each field has an entry for every gene of the user's table. The status is a position in `schema.STATUSES`."""
    tested = expressed.copy()
    tested[expressed] = plain.present
    estimates = {
        schema.LOG_BF: evidence.log_bf,
        schema.PVALUE: evidence.pvalue,
        schema.LOG2FC: evidence.log2fc,
        schema.LOG2FC_LOW: evidence.log2fc_low,
        schema.LOG2FC_HIGH: evidence.log2fc_high,
        schema.LOG2FC_SD: evidence.log2fc_sd,
        schema.LOG2FC_RAW: plain.log2fc,
        schema.LOG2FC_MLE: evidence.log2fc_mle,
        schema.LOG2FC_SE: evidence.log2fc_se,
        schema.SCORE: None if evidence.log2fc is None else signed_score(evidence.log2fc, evidence.log_bf),
        schema.LFSR: evidence.lfsr,
        **evidence.diagnostics,
    }
    chosen = slice(None) if plain.present.all() else plain.present
    fields: dict[str, np.ndarray]
    fields = {field: spread(values[chosen], tested) for field, values in estimates.items() if values is not None}
    least_log_bf = 0.0 if method == "adaptive" else -np.inf
    decision = decide(fields[schema.LOG_BF], evidence.pi1, least_log_bf)
    status = np.where(tested, schema.STATUSES.index(schema.OK), schema.STATUSES.index(schema.NO_COUNTS)).astype(np.int8)
    if evidence.outlier is not None:
        status[np.flatnonzero(tested)[evidence.outlier[chosen]]] = schema.STATUSES.index(schema.OUTLIER)
    fields |= {
        schema.POSTERIOR: decision.posterior,
        schema.QVALUE: decision.qvalue,
        schema.SIGNIFICANT: is_called(decision.qvalue, fields[schema.LOG_BF], fdr, least_log_bf),
        schema.STATUS: status,
    }
    return fields, decision


def signed_score(log2fc: Floats, log_bf: Floats) -> Floats:
    """``sign(log2fc) √(2 log(1 + BF))``, which for a strong change grows as a z-score does."""
    return np.sign(log2fc) * np.sqrt(2 * (np.maximum(log_bf, 0) + np.log1p(np.exp(-np.abs(log_bf)))))


def spread(values: Floats, where: Bools, elsewhere: float = np.nan) -> Floats:
    if values.size == where.size:
        return values
    filled = np.full(where.size, elsewhere)
    filled[where] = values
    return filled

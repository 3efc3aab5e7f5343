"""What a comparison asked and found, in words."""

from typing import Any

import pandas as pd

from ... import _schema as schema
from ..._input.labels import as_list
from ...get._stored import Comparison
from ...get._words import limit_in_words
from ...stats._decision import is_limited


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def joined(names: Any, limit: int = 12) -> str:
    """Such as ``a, b and c``."""
    texts = [str(name) for name in as_list(names)]
    if len(texts) > limit:
        texts[limit:] = [f"{len(texts) - limit:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def threshold(comparison: Comparison) -> float:
    return float(comparison.params.get("lfc_threshold", 0.0))


def is_equivalence(comparison: Comparison) -> bool:
    return comparison.params.get("alternative") == "equivalent" and comparison.has_fold_change


def hypothesis(comparison: Comparison) -> str:
    """What the posterior is the probability of."""
    if not comparison.has_fold_change:
        return "a difference"
    alternative, size = comparison.params.get("alternative"), threshold(comparison)
    change = {"greater": "a rise", "less": "a fall"}.get(str(alternative), "a change")
    if not size:
        return change
    bound = "less" if is_equivalence(comparison) else "more"
    amount = f"{size:g} in log2 per unit" if comparison.kind == schema.SLOPE else f"{2**size:.3g}-fold"
    return f"{change} of {bound} than {amount}"


def sizes(comparison: Comparison) -> str:
    row = comparison.entry[schema.COMPARISONS].iloc[comparison.row]
    n_group, n_reference = int(row[schema.N_GROUP]), int(row[schema.N_REFERENCE])
    return f"{n_group} vs {n_reference}" if comparison.reference and n_reference else f"{n_group + n_reference}"


def calls(comparison: Comparison) -> dict[str, str]:
    """The name of each kind of gene."""
    up, down = "Positive effect", "Negative effect"
    if comparison.reference:
        up, down = f"Higher in {comparison.group}", f"Lower in {comparison.group}"
    elif comparison.kind == schema.SLOPE:
        up, down = f"Rises with {comparison.group}", f"Falls with {comparison.group}"
    called = "Changes little, if at all" if is_equivalence(comparison) else "Differs"
    return {"up": up, "down": down, "called": called, "rest": "Not called"}


def change_title(comparison: Comparison) -> str:
    if comparison.reference:
        return f"log2 fold change ({comparison.group} / {comparison.reference})"
    return f"log2 fold change {'per unit of' if comparison.kind == schema.SLOPE else 'for'} {comparison.group}"


def finding(comparison: Comparison, n_tested: int, n_called: int, n_up: int | None) -> str:
    """`n_up` is None for a test without a direction."""
    tested = counted(n_tested, "tested gene")
    if not n_called:
        return f"None of the {tested} has enough evidence of {hypothesis(comparison)} to be called."
    sentence = f"{n_called:,} of {tested} show{'s' * (n_called == 1)} {hypothesis(comparison)}"
    if n_up is None:
        return f"{sentence}."
    n_down = n_called - n_up
    if comparison.reference:
        baseline = "the other groups, on average" if comparison.kind == schema.REST else comparison.reference
        return f"{sentence}: {n_up:,} higher and {n_down:,} lower in {comparison.group} than in {baseline}."
    if comparison.kind == schema.SLOPE:
        return f"{sentence}: {n_up:,} rising and {n_down:,} falling with {comparison.group}."
    return f"{sentence}: {n_up:,} with a positive and {n_down:,} with a negative log2 fold change."


def caveat(comparison: Comparison, genes: pd.DataFrame, n_held: int) -> str:
    """How many calls are false, what kept the list short, and which genes the page lacks."""
    sentences, false = [], 1 - genes[schema.POSTERIOR][genes[schema.SIGNIFICANT].to_numpy(dtype=bool)]
    if false.empty:
        sentences.append("A larger study might still find some.")
    elif false.sum() < 0.5:
        sentences.append("Fewer than one of these calls is expected to be false.")
    else:
        share = percent(round(false.mean(), 3) or false.mean())
        sentences.append(f"Expect about {false.sum():,.0f} of these calls ({share}) to be false.")
    log_bf, pi1, learned = genes[schema.LOG_BF].to_numpy(), comparison.pi1, comparison.pi1_learned
    if not comparison.top and is_limited(log_bf, pi1, learned, comparison.fdr):
        sentences.append(limit_in_words(pi1, learned))
    if len(genes) and (n_tested := len(comparison.fdp_curve())) > genes[schema.LOG_BF].count():
        sentences.append(f"These are only some of the {n_tested:,} genes of the test: the others were removed later.")
    if n_held < len(genes):
        sentences.append(
            f"To keep the file small, the plots, the table and the download hold only the {n_held:,} strongest genes."
        )
    return " ".join(sentences)

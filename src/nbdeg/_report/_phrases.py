"""What a comparison asked and found, in words."""

import pandas as pd

from .. import _schema as schema
from .._run import Comparison
from .._words import counted, on_candidates, percent


def hypothesis(comparison: Comparison) -> str:
    """What the posterior is the probability of."""
    claim, size = comparison.claim, comparison.claim.threshold
    if not str(claim):
        return "a change" if comparison.has_fold_change else "a difference"
    words = {"greater": "a rise", "less": "a fall"}.get(claim.alternative, "a change")
    if size:
        amount = f"{size:g} in log2" + " per unit" * (comparison.kind == schema.SLOPE)
        amount = amount if comparison.is_per_unit else f"{2**size:.3g}-fold"
        words = f"{words} of {'less' if claim.is_equivalence else 'more'} than {amount}"
    return words + f" in {'every' if claim.is_equivalence else 'at least one'} comparison" * comparison.any_difference


def sizes(comparison: Comparison) -> str:
    n_group, n_reference = comparison.n_group, comparison.n_reference
    return f"{n_group} vs {n_reference}" if comparison.reference and n_reference else f"{n_group + n_reference}"


def calls(comparison: Comparison) -> dict[str, str]:
    """The name of each kind of gene."""
    up, down = "Positive effect", "Negative effect"
    if comparison.reference:
        up, down = f"Higher in {comparison.group}", f"Lower in {comparison.group}"
    elif comparison.kind == schema.SLOPE:
        up, down = f"Rises with {comparison.group}", f"Falls with {comparison.group}"
    called = "Changes little, if at all" if comparison.claim.is_equivalence else "Differs"
    return {"up": up, "down": down, "called": called, "candidate": "Only a candidate", "rest": "Not called"}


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
    """How many calls are false, how many candidates there are, and which genes the page lacks."""
    sentences, false = [], 1 - genes[schema.POSTERIOR][genes[schema.SIGNIFICANT].to_numpy(dtype=bool)]
    if false.empty:
        sentences.append("A larger study might still find some.")
    elif false.sum() < 0.5:
        sentences.append("Fewer than one of these calls is expected to be false.")
    else:
        share = percent(round(false.mean(), 3) or false.mean())
        sentences.append(f"Expect about {false.sum():,.0f} of these calls ({share}) to be false.")
    sentences += filter(None, [on_candidates(len(false), comparison.n_further_candidates())])
    if len(genes) and (n_tested := len(comparison.fdp_curve())) > genes[schema.LOG_BF].count():
        sentences.append(f"These are only some of the {n_tested:,} genes of the test: the others were removed later.")
    if n_held < len(genes):
        sentences.append(
            f"To keep the file small, the plots, the table and the download hold only the {n_held:,} strongest genes."
        )
    return " ".join(sentences)

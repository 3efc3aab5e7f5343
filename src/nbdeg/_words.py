"""Numbers and names as they stand in a sentence or in a spreadsheet's cell."""

import re
from collections.abc import Iterable
from typing import Any

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_HARMLESS = re.compile(r"[+-]?[0-9.]*|[+-]+(/[\w+-]+)*")  # a strand, a number, or a genotype such as +/- or -/fl


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listing(names: Iterable[object], limit: int = 12) -> str:
    """Names quoted for a message, cut short after `limit`."""
    quoted = [repr(str(name)) for name in names]
    return ", ".join(quoted[:limit]) + (f" and {len(quoted) - limit:,} more" if len(quoted) > limit else "")


def joined(names: Iterable[object], limit: int = 12) -> str:
    """Such as ``a, b and c``, without repeats."""
    texts = list(dict.fromkeys(map(str, names)))
    if len(texts) > limit:
        texts[limit:] = [f"{len(texts) - limit:,} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def percent(share: float, digits: int = 3) -> str:
    return f"{float(f'{100 * share:.{digits}g}'):g}%"


def inert(cell: Any) -> Any:
    """With a leading apostrophe, if a spreadsheet would run it as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell


def on_candidates(n_called: int, n_further: int) -> str:
    """The sentence of the log and the report on the wider list; empty if that is no wider."""
    if not n_further:
        return ""
    of_calls = f" (the {counted(n_called, 'call')} and {n_further:,} more)" * bool(n_called)
    return (
        f"The wider list has {counted(n_called + n_further, 'candidate')}{of_calls}. Candidates are leads to follow "
        "up, not findings: chance differences between samples can imitate them."
    )

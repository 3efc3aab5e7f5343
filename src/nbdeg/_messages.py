"""The log and the warnings that users see."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = Path(__file__).parent
_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_records: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


class _DefaultHandler(logging.Handler):
    """Writes to standard error, until the application sets up logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers and len(logger.handlers) == 1 and sys.stderr is not None:
            sys.stderr.write(f"nbdeg: {record.getMessage()}\n")


logger = logging.getLogger("nbdeg")
logger.addHandler(_DefaultHandler())
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


def warn(message: str) -> None:
    """Raise a :class:`UserWarning` that points at the first line outside this package."""
    if (collected := _collected.get()) is not None:
        collected.append(message)
        return
    for record in _records.get():
        record.append(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


@contextmanager
def advisory(check: str) -> Iterator[None]:
    """For a check that only advises: if it fails, the user is told and keeps the result."""
    try:
        yield
    except Exception as error:
        warn(f"The {check} failed ({error!r}). The results do not depend on it. Please report this fault of nbdeg.")


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back this thread's calls of `warn`, so that work done on a cluster can hand its warnings to the user."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Keep a copy of each warning that this thread raises, whether or not the user's filters show it."""
    messages: list[str] = []
    token = _records.set((*_records.get(), messages))
    try:
        yield messages
    finally:
        _records.reset(token)

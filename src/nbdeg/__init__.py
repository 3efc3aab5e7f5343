"""Bayesian differential expression for RNA-seq counts, on AnnData."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import datasets, get, io, pl, pp, stats, tl

__version__ = "0.3.0"
__all__ = ["datasets", "get", "io", "pl", "pp", "stats", "tl"]


def __getattr__(name: str) -> ModuleType:
    """Load a namespace on first use, so that ``import nbdeg`` pays for neither numba nor matplotlib."""
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

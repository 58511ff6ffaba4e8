"""Data assimilation by optimal interpolation: xa = xb + BHᵀ(HBHᵀ + R)⁻¹(y − H(xb))."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daoi.faults import DataError, UsageError

if TYPE_CHECKING:
    from daoi.api import Analysis, Diagnosis, ErrorModel, analyse, diagnose, innovations

__version__ = "0.1.0"
__all__ = ["Analysis", "DataError", "Diagnosis", "ErrorModel", "UsageError", "analyse", "diagnose", "innovations"]


def __getattr__(name: str) -> Any:
    """Import the numerical libraries on first use, so that `daoi --help` need not wait for them."""
    if name in __all__:
        return getattr(import_module("daoi.api"), name)
    raise AttributeError(f"module 'daoi' has no attribute {name!r}")

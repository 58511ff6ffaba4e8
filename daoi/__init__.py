"""Data assimilation by optimal interpolation: xa = xb + BHᵀ(HBHᵀ + R)⁻¹(y − H(xb))."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daoi.faults import DataError, UsageError

if TYPE_CHECKING:
    from daoi.api.assimilate import analyse, innovations
    from daoi.api.diagnosis import Diagnosis, diagnose
    from daoi.errors.model import ErrorModel
    from daoi.observing.operators.base import Operator
    from daoi.observing.operators.checker import check_operator
    from daoi.output.result import Analysis, Region

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "DataError",
    "Diagnosis",
    "ErrorModel",
    "Operator",
    "Region",
    "UsageError",
    "analyse",
    "check_operator",
    "diagnose",
    "innovations",
]
_HOMES = {
    "Analysis": "output.result",
    "Region": "output.result",
    "ErrorModel": "errors.model",
    "analyse": "api.assimilate",
    "innovations": "api.assimilate",
    "Diagnosis": "api.diagnosis",
    "diagnose": "api.diagnosis",
    "Operator": "observing.operators.base",
    "check_operator": "observing.operators.checker",
}


def __getattr__(name: str) -> Any:
    """Import the numerical libraries on first use, so that `daoi --help` need not wait for them."""
    if name in _HOMES:
        return getattr(import_module(f"daoi.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'daoi' has no attribute {name!r}")

"""Data assimilation by optimal interpolation: xa = xb + BHᵀ(HBHᵀ + R)⁻¹(y − H(xb))."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daoi.faults import DataError, UsageError

if TYPE_CHECKING:
    from daoi.analysis.error_model import ErrorModel
    from daoi.analysis.regions import Region
    from daoi.analysis.result import Analysis
    from daoi.api.assimilate import analyse, innovations
    from daoi.api.diagnosis import Diagnosis, diagnose
    from daoi.observing.operators.base import Operator
    from daoi.observing.operators.checker import check_operator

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
    "Analysis": "analysis.result",
    "Region": "analysis.regions",
    "ErrorModel": "analysis.error_model",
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

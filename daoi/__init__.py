"""Data assimilation by optimal interpolation: xa = xb + BHᵀ(HBHᵀ + R)⁻¹(y − H(xb))."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from daoi.faults import DataError, UsageError

if TYPE_CHECKING:
    from daoi.api.assimilate import analyse
    from daoi.api.diagnosis import Diagnosis, diagnose
    from daoi.api.innovations import innovations
    from daoi.model.error_model import ErrorModel
    from daoi.operators.base import Operator
    from daoi.operators.checker import check_operator
    from daoi.output.result import Analysis, Region

__version__ = "1.0.0"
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
    "ErrorModel": "model.error_model",
    "analyse": "api.assimilate",
    "innovations": "api.innovations",
    "Diagnosis": "api.diagnosis",
    "diagnose": "api.diagnosis",
    "Operator": "operators.base",
    "check_operator": "operators.checker",
}


def __getattr__(name: str) -> Any:
    """Import the numerical libraries on first use, so that `daoi --help` need not wait for them."""
    if name in _HOMES:
        return getattr(import_module(f"daoi.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'daoi' has no attribute {name!r}")

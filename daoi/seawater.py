"""Formulas for sea water."""

import numpy as np

from daoi.arrays import Floats

_QUADRATIC = 2.21e-6  # m dbar⁻²


def _linear(lat: Floats) -> Floats:
    return 1 - (5.92 + 5.25 * np.sin(np.radians(np.nan_to_num(lat, nan=45))) ** 2) * 1e-3


def depth_m(dbar: Floats, lat: Floats) -> Floats:
    """In a standard ocean (Saunders 1981)."""
    return _linear(lat) * dbar - _QUADRATIC * dbar**2


def pressure_dbar(metres: Floats, lat: Floats) -> Floats:
    return (_linear(lat) - np.sqrt(_linear(lat) ** 2 - 4 * _QUADRATIC * metres)) / (2 * _QUADRATIC)


def warming_by_pressure(celsius: Floats, dbar: Floats) -> Floats:
    """The temperature less the potential temperature, in K, at a salinity of 35 (Bryden 1973)."""
    bar = dbar / 10
    return (
        bar * np.polyval([4.0274e-9, -5.4065e-7, 8.3198e-5, 3.6504e-4], celsius)
        + bar**2 * np.polyval([2.1987e-10, -3.1628e-8, 8.9309e-7], celsius)
        + bar**3 * np.polyval([5.0484e-12, -1.6056e-10], celsius)
    )

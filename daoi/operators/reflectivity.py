"""Radar reflectivity, in dBZ, from the mixing ratios of rain, snow and hail.

Z, in mm⁶/m³, is a sum of terms a·(ρ q)^b. Anything at or below the floor is clear air.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.faults import UsageError, listing
from daoi.moisture import FREEZING
from daoi.operators.base import Operator, State
from daoi.operators.humidity import density

SPECIES = {"qr": "rain", "qs": "snow", "qh": "hail"}
SCHEMES = ("tong-xue", "simple")
# Intercepts in m⁻⁴, densities in kg/m³, and the dielectric factors of ice and water.
CONSTANTS = {"Nr": 8e6, "Ns": 3e6, "Nh": 4e4, "rho_r": 1000.0, "rho_s": 100.0, "rho_h": 913.0, "rho_i": 917.0}
CONSTANTS |= {"Ki2": 0.176, "Kr2": 0.93}
GRAUPEL = {"Nh": 4e6, "rho_h": 400.0}  # in the place of hail's (Rutledge and Hobbs 1984)
FLOOR_DBZ = 0.0
KEPT_DB = 10  # a background that is weaker than the echo by more than this does not say what is falling


@dataclass(frozen=True)
class _Term:
    species: tuple[str, ...]  # whose sum is q
    a: Floats | float
    b: Floats | float


def _tong_xue(c: Mapping[str, float], is_cold: Floats, has_graupel: bool) -> list[_Term]:
    """Tong and Xue (2005), for exponential size distributions. Hail is wet, and graupel dry when cold."""

    def rayleigh(intercept: float, bulk_density: float) -> float:
        return 1e18 * 720 / (math.pi**1.75 * intercept**0.75 * bulk_density**1.75)

    def frozen(species: str, intercept: float, bulk_density: float) -> _Term:
        wet = rayleigh(intercept, bulk_density)
        dry = wet * c["Ki2"] / c["Kr2"] * (bulk_density / c["rho_i"]) ** 2
        return _Term((species,), np.where(is_cold, dry, wet), 1.75)

    hail = _Term(("qh",), rayleigh(c["Nh"], c["rho_h"]) ** 0.95, 1.6625)
    return [
        _Term(("qr",), rayleigh(c["Nr"], c["rho_r"]), 1.75),
        frozen("qs", c["Ns"], c["rho_s"]),
        frozen("qh", c["Nh"], c["rho_h"]) if has_graupel else hail,
    ]


_SIMPLE = [_Term(("qr",), 17_300 * 1000**1.75, 1.75), _Term(("qs", "qh"), 38_000 * 1000**2.2, 2.2)]  # q in kg/kg


class Reflectivity(Operator):
    name = "dbz"
    units = "dBZ"
    aliases = ("dbzh", "reflectivity", "refl", "equivalent_reflectivity_factor")
    reads = ("t", "p", "q")
    optional = ("q",)
    limits = (-100.0, 90.0)
    is_checked = False
    needs_levels = True
    floor: float

    def __init__(
        self,
        scheme: str = SCHEMES[0],
        constants: Mapping[str, float] | None = None,
        floor: float = FLOOR_DBZ,
        species: Collection[str] = tuple(SPECIES),
        snow_in_rain: bool = False,
        has_graupel: bool = False,
    ) -> None:
        """`snow_in_rain` is for a model whose qr is snow below 0 °C."""
        if unknown := set(constants or ()) - set(CONSTANTS if scheme != "simple" else ()):
            fix = "The simple formula has none." if scheme == "simple" else f"Choose from: {listing(CONSTANTS)}."
            raise UsageError(f"--reflectivity-constant {unknown.pop()}: there is no such constant.\n{fix}")
        self.scheme = scheme
        self.constants = CONSTANTS | (GRAUPEL if has_graupel else {}) | dict(constants or {})
        self.has_graupel = has_graupel
        self.floor = floor
        self.analyses = tuple(key for key in SPECIES if key in species) or ("qr",)
        self.snow_in_rain = snow_in_rain and self.analyses[0] == "qr" and "qs" not in species
        absent = [
            word for key, word in SPECIES.items() if key not in species and not (key == "qs" and self.snow_in_rain)
        ]
        remarks = ["the model's rain is taken as snow below 0 °C"] * self.snow_in_rain
        self.remark = "; ".join(
            remarks + [f"the background has no {' or '.join(absent)}, which counts as zero"] * bool(absent)
        )

    def _terms(self, x: State) -> list[_Term]:
        is_cold = x["t"] < FREEZING
        rain, snow, *others = (
            _SIMPLE if self.scheme == "simple" else _tong_xue(self.constants, is_cold, self.has_graupel)
        )
        if self.snow_in_rain:
            rain = _Term(rain.species, np.where(is_cold, snow.a, rain.a), np.where(is_cold, snow.b, rain.b))
        terms = (
            _Term(tuple(key for key in t.species if key in self.analyses), t.a, t.b) for t in (rain, snow, *others)
        )
        return [term for term in terms if term.species]

    def _parts(self, x: State) -> tuple[list[_Term], list[Floats], list[Floats]]:
        """Each term, its q and its Z."""
        terms = self._terms(x)
        rho = density(x)
        amounts = [np.sum([np.maximum(x[key], 0) for key in term.species], axis=0) for term in terms]
        return terms, amounts, [term.a * (rho * q) ** term.b for term, q in zip(terms, amounts, strict=True)]

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        (terms, amounts, parts) = self._parts(x)
        least = 10 ** (self.floor / 10)
        Z = np.sum(parts, axis=0)
        jacobian: dict[str, Floats] = {}
        per_z = np.where(least < Z, 10 / math.log(10) / np.maximum(Z, least), 0)
        for term, q, part in zip(terms, amounts, parts, strict=True):
            jacobian |= dict.fromkeys(term.species, per_z * term.b * part / np.maximum(q, 1e-300))
        return 10 * np.log10(np.maximum(Z, least)), jacobian

    def retrieve(self, x: State, y: Floats, rows: pd.DataFrame) -> State:
        """The species keep their shares of Z. An echo where there is next to none is rain if warm, else snow."""
        (terms, amounts, parts) = self._parts(x)
        rho = density(x)
        wanted = 10 ** (y / 10)
        Z = np.sum(parts, axis=0)
        is_new = np.maximum(wanted * 10 ** (-KEPT_DB / 10), 10 ** (self.floor / 10)) > Z
        frozen = next(key for key in ("qs", "qh", "qr") if key in self.analyses)
        phase = np.where(x["t"] < FREEZING, frozen, self.analyses[0])
        retrieved = {}
        for term, q, part in zip(terms, amounts, parts, strict=True):
            grown = np.where(is_new, part + np.isin(phase, term.species) * np.maximum(wanted - Z, 0), part * wanted / Z)
            total = (grown / term.a) ** (1 / term.b) / rho
            for key in term.species:
                present = np.maximum(x[key], 0)
                retrieved[key] = np.where(
                    is_new, present + (phase == key) * (total - q), present * total / np.maximum(q, 1e-300)
                )
        return retrieved

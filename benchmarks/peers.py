"""Other tools, as functions from innovations at some stations to innovations at others, with settings to try."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from unittest.mock import patch

import gridpp
import numpy as np
import pandas as pd
import pyproj
from metpy.interpolate import inverse_distance_to_points
from pykrige.ok3d import OrdinaryKriging3D

import daoi

Method = Callable[[pd.DataFrame, np.ndarray, pd.DataFrame], np.ndarray]  # known stations, their values, wanted ones


@dataclass(frozen=True)
class Setting:
    tool: str
    words: str
    method: Method
    detrend: bool  # remove a straight line in height first, and put it back after

    def predict(self, known: pd.DataFrame, d: np.ndarray, wanted: pd.DataFrame) -> np.ndarray:
        line = np.polyfit(known["elevation"], d, 1) if self.detrend else [0, d.mean()]
        residual = self.method(known, d - np.polyval(line, known["elevation"]), wanted)
        return np.nan_to_num(residual) + np.polyval(line, wanted["elevation"])


def _on_map_km(stations: pd.DataFrame, about: pd.DataFrame) -> np.ndarray:
    projection = pyproj.Proj(proj="stere", lat_0=about["lat"].median(), lon_0=about["lon"].median(), R=6371229)
    return np.column_stack(projection(stations["lon"].to_numpy(), stations["lat"].to_numpy())) / 1000


def _cressman(radius: float, known: pd.DataFrame, d: np.ndarray, wanted: pd.DataFrame) -> np.ndarray:
    table = known[["lat", "lon"]].assign(value=d)
    found = daoi.analyse(
        None,
        table,
        at=wanted[["lat", "lon"]],
        mean=0,
        solver="cressman",
        radius=radius,
        variance=False,
        feedback=False,
        sigma_b=1,
        sigma_o=0.5,
        length_scale=100,
        qc="none",
    )
    return found.dataset["value"].to_numpy()


def _barnes(scale: float, known: pd.DataFrame, d: np.ndarray, wanted: pd.DataFrame) -> np.ndarray:
    """Two passes, the second with γ = 0.3 (Koch, DesJardins and Kocin 1983)."""
    source = _on_map_km(known, known)
    target = _on_map_km(wanted, known)
    smooth = partial(inverse_distance_to_points, source, r=4 * scale, kappa=scale**2, min_neighbors=1, kind="barnes")
    return np.nan_to_num(smooth(d, target, gamma=1)) + np.nan_to_num(
        smooth(d - smooth(d, source, gamma=1), target, gamma=0.3)
    )


def _pykrige(
    model: str, reach: float, stretch: float, nugget: float, known: pd.DataFrame, d: np.ndarray, wanted: pd.DataFrame
) -> np.ndarray:
    """In three dimensions, a metre of height counting as `stretch` km."""
    variogram = {"psill": 1.0, "range": reach, "nugget": nugget}
    # The constructor cross-validates its own variogram in O(n⁴), which no estimate depends on.
    with patch("pykrige.ok3d._find_statistics", return_value=np.ones((3, 9))):
        kriging = OrdinaryKriging3D(*_on_map_km(known, known).T, known["elevation"] * stretch, d, model, variogram)
    return np.asarray(
        kriging.execute("points", *_on_map_km(wanted, known).T, wanted["elevation"].to_numpy() * stretch)[0]
    )


def gridpp_points(stations: pd.DataFrame) -> gridpp.Points:
    return gridpp.Points(*(stations[column].to_numpy() for column in ("lat", "lon", "elevation")))


def _gridpp(
    scale: float, vertical: float, ratio: float, known: pd.DataFrame, d: np.ndarray, wanted: pd.DataFrame
) -> np.ndarray:
    structure = gridpp.BarnesStructure(scale * 1000, vertical)
    n = len(known)
    return gridpp.optimal_interpolation(
        gridpp_points(wanted),
        np.zeros(len(wanted)),
        gridpp_points(known),
        d,
        np.full(n, ratio),
        np.zeros(n),
        structure,
        50,
    )


def settings() -> Iterator[Setting]:
    tried: list[tuple[str, str, Method]] = []
    tried += [("Cressman", f"R {r} km", partial(_cressman, r)) for r in (200, 400, 800, 1200)]
    tried += [("MetPy Barnes", f"√κ {s} km", partial(_barnes, s)) for s in (75, 110, 160, 240)]
    tried += [
        (
            "PyKrige",
            f"exponential, range {reach} km, 1 m as {stretch} km, nugget {nugget}",
            partial(_pykrige, "exponential", reach, stretch, nugget),
        )
        for (reach, nugget), stretch in product(
            ((1500, 0.03), (1500, 0.15), (10_000, 0.003), (10_000, 0.02)), (0.1, 0.3, 0.7)
        )
    ]
    tried += [
        ("gridpp", f"Barnes {scale} km, {vertical} m, σo²/σb² {ratio}", partial(_gridpp, scale, vertical, ratio))
        for scale, vertical, ratio in product(
            (100, 150, 250, 400, 600, 900), (0, 300, 600, 1200, 2500), (0.003, 0.02, 0.1, 0.3)
        )
    ]
    return (
        Setting(tool, words + (", detrended" if detrend else ""), method, detrend)
        for tool, words, method in tried
        for detrend in (False, True)
    )

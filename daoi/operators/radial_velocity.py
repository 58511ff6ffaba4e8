"""Doppler velocity, positive away from the radar: the wind along the beam, less the fall of what it sees."""

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.moisture import FREEZING
from daoi.observations.table import BEAM
from daoi.operators.base import Operator, State
from daoi.operators.humidity import density

SNOW_SPEED = 1.0  # m/s, at 1000 hPa


class RadialVelocity(Operator):
    name = "vr"
    units = "m s-1"
    aliases = ("vrad", "vradh", "radial_velocity", "doppler_velocity")
    analyses = ("u", "v", "w")
    reads = ("qr", "qs", "t", "p", "q")
    optional = ("w", "qr", "qs", "t", "q")
    columns = BEAM
    limits = (-150.0, 150.0)
    is_linear = needs_levels = True
    columns_hint = (
        "Give the radar's position, with --site LAT,LON,HEIGHT or columns site_lat, site_lon and site_height."
    )

    def __init__(self, snow_in_rain: bool = False) -> None:
        self.snow_in_rain = snow_in_rain

    def fall_speed(self, x: State) -> Floats:
        """Rain's is 5.40 (p₀/p)^0.4 (ρ qr)^0.125, with ρ qr in g/m³ (Sun and Crook 1997). The background sets it."""
        rain = np.maximum(x["qr"], 0)
        snow = np.maximum(x["qs"], 0)
        if self.snow_in_rain:
            rain, snow = np.where(x["t"] < FREEZING, (0 * rain, rain), (rain, snow))
        grams = 1000 * rain * np.nan_to_num(density(x), nan=1.0, posinf=1.0)
        speed = np.where(rain >= snow, 5.40 * grams**0.125, SNOW_SPEED)
        return speed * np.nan_to_num(1e5 / x["p"], nan=1.0) ** 0.4

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        east, north, up = rows[list(BEAM)].to_numpy().T
        return east * x["u"] + north * x["v"] + up * (x["w"] - self.fall_speed(x)), {"u": east, "v": north, "w": up}

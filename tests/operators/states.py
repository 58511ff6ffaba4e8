import numpy as np
import pandas as pd

from daoi.operators import registry
from daoi.operators.humidity import Humidity
from daoi.operators.reflectivity import Reflectivity

RANGES = {"t": (240, 300), "dpt": (230, 240), "q": (1e-4, 1e-2), "r": (5, 100), "p": (3e4, 1e5), "sp": (8e4, 1e5)}
RANGES |= {"t2m": RANGES["t"], "d2m": RANGES["dpt"], "sh2": RANGES["q"], "r2": RANGES["r"]}
RANGES |= dict.fromkeys(("qr", "qs", "qh"), (1e-4, 3e-3))


ROWS = pd.DataFrame({"pressure": [1000.0, 850, 300] * 10, "pressure_top": [500.0, 700, 500] * 10})
ROWS = ROWS.assign(channel="5", beam_east=0.6, beam_north=-0.64, beam_up=0.48)


CHANNELS = pd.DataFrame({"channel": 5, "pressure": [300, 500, 700], "weight": [1, 2, 1]})


OPERATORS = [
    *registry.operators(registry.Instruments(channels=CHANNELS), registry.Model(("qr", "qs", "qh"))),
    Reflectivity(has_graupel=True),
    Humidity("dpt", "r", at_surface=False, is_over_ice=True),
    Reflectivity("simple"),
    *(Reflectivity(scheme, species=["qr"], snow_in_rain=True) for scheme in ("simple", "tong-xue")),
]


def state(operator, rng):
    pressures = operator.pressures(ROWS)
    shape = len(ROWS) if pressures is None else pressures.shape
    x = {key: rng.uniform(*RANGES.get(key, (-20, 20)), shape) for key in operator.analyses + operator.reads}
    return x | {"zdr": {"t": np.full(shape, 285.0)}, "tb": {"p": pressures is None or 100 * pressures}}.get(
        operator.name, {}
    )


def in_air_of_unit_density(t, **species):
    x = {"t": t, "p": 287.05 * t, "q": 0, "qr": 0, "qs": 0, "qh": 0} | species
    return {key: np.array([value], float) for key, value in x.items()}

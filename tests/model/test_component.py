"""Models drawn from all the parts, through the public function, against a covariance that is written out here."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daoi
from daoi.model.correlations import correlation_named
from daoi.solvers import blue, choose
from tests.support import chords, field
from tests.upper_air import EARTH_M, atmosphere, column

NOON = pd.Timestamp("2020-06-01T12")
CENTRE = [50.0, 6.0]
KNOTS = [[49.0, 4.0, 0.6], [51.0, 8.0, 1.7]]
RHO = {
    "gaussian": lambda s: np.exp(-s * s / 2),
    "soar": lambda s: (1 + s) * np.exp(-s),
    "exponential": lambda s: np.exp(-s),
    "matern:0.5": lambda s: np.exp(-s),
    "matern:2.5": lambda s: (1 + s + s * s / 3) * np.exp(-s),
}

components = st.fixed_dictionaries(
    {"sigma": st.floats(0.5, 2), "correlation": st.sampled_from(sorted(RHO)), "length": st.floats(60, 300)},
    optional={
        "vertical": st.floats(1000, 4000),
        "hours": st.floats(1, 6),
        "anisotropy": st.tuples(st.floats(1.2, 4), st.floats(0, 179)),
        "contrast": st.floats(0.3, 2),
    },
)
models = st.fixed_dictionaries(
    {"background": st.lists(components, min_size=1, max_size=2), "predictor": st.booleans()},
    optional={"time_scale": st.floats(2, 6), "observation": components, "power": st.sampled_from([0.5, 1.0])},
)


def unit_vectors(lat, lon):
    lat, lon = np.radians([lat, lon])
    up = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    return up, east, np.cross(up, east)


def covariance(component, where, on_levels):
    def apart(values):
        return np.subtract.outer(np.asarray(values), np.asarray(values))

    place = where["lat"].to_numpy(), where["lon"].to_numpy()
    squared = (chords(place, place) / component["length"]) ** 2
    if "anisotropy" in component:
        ratio, bearing = component["anisotropy"]
        _, east, north = unit_vectors(*CENTRE)
        across = unit_vectors(*place)[0] @ (np.cos(np.radians(bearing)) * east - np.sin(np.radians(bearing)) * north)
        squared = squared / ratio + (apart(across) * EARTH_M / 1000 / component["length"]) ** 2 * (ratio - 1 / ratio)
    squared = squared + (apart(where["hours"]) / component.get("hours", np.inf)) ** 2
    vertical = (apart(where["metres"]) / component.get("vertical", 3000 if on_levels else np.inf)) ** 2
    rho = RHO[component["correlation"]]
    weights = np.exp(-((chords(place, np.array(KNOTS).T[:2]) / 200) ** 2) / 2)
    logarithm = weights @ np.log(np.array(KNOTS)[:, 2]) / (weights.sum(axis=1) + 0.02)
    sigma = component["sigma"] * np.exp(component.get("contrast", 0) * logarithm)
    whole = rho(np.sqrt(squared)) * np.exp(-vertical / 2) if on_levels else rho(np.sqrt(squared + vertical))
    return np.outer(sigma, sigma) * whole


def table_of(component, on_levels):
    table = {"sigma": component["sigma"], "correlation": component["correlation"]}
    table["length_scale"] = f"{component['length']}km"
    if on_levels or "vertical" in component:
        metres = component.get("vertical", 3000)
        table["vertical_scale"] = f"{metres / 7500}lnp" if on_levels else f"{metres}m"
    if "hours" in component:
        table["time_range"] = f"{component['hours']}h"
    if "anisotropy" in component:
        table |= dict(zip(["anisotropy", "bearing"], component["anisotropy"], strict=True)) | {"centre": CENTRE}
    return table | ({"contrast": component["contrast"]} if "contrast" in component else {})


@pytest.mark.parametrize("is_dense", [True, False], ids=["factorised", "iterated"])
@pytest.mark.parametrize("on_levels", [False, True], ids=["one level", "levels"])
@settings(max_examples=14)
@given(models, st.integers(0, 99))
def test_any_parts_together_give_the_dense_formula(on_levels, is_dense, model, seed):
    rng = np.random.default_rng(seed)
    count, name = 60, "t" if on_levels else "t2m"
    where = pd.DataFrame(
        rng.uniform((48, 3, 200, -3), (52, 9, 6000, 3), (count, 4)), columns=["lat", "lon", "metres", "hours"]
    )
    # The targets are between reports, so that no relation fades or flattens there.
    where = pd.concat([where, where[:15] * 0.9 + where[15:30].to_numpy() * 0.1], ignore_index=True)
    where["hours"] = (where["hours"] * 60).round() / 60
    rows = where[["lat", "lon"]].assign(time=NOON + pd.to_timedelta((where["hours"] * 60).round(), "min"))
    rows["pressure" if on_levels else "elevation"] = (
        1000 * np.exp(-where["metres"] / 7500) if on_levels else where["metres"]
    )
    xb = column("t", rows["pressure"]).to_numpy() if on_levels else np.full(len(rows), 280.0)
    values = xb[:count] + rng.normal(0, 1.5, count)

    errors = {"sigma_o": 0.7, "sigma_map": {"radius": "200km", "knots": KNOTS}}
    errors["background"] = [table_of(component, on_levels) for component in model["background"]]
    B = sum(covariance(component, where, on_levels) for component in model["background"])
    R = 0.7**2 * np.eye(count)
    if "time_scale" in model:
        errors["time_scale"] = f"{model['time_scale']}h"
        B *= np.exp(-(np.subtract.outer(*[where["hours"].to_numpy()] * 2) ** 2) / (2 * model["time_scale"] ** 2))
    if "observation" in model:
        errors["observation"] = table_of(model["observation"], on_levels)
        R += covariance(model["observation"], where[:count], on_levels)
    if model["predictor"]:
        errors |= {"predictors": ["mean"], "predictor_sigma": 2.0}
        B += 2.0**2
    power = model.get("power", 1.0)
    if "power" in model:
        errors |= {"transform": f"power:{power}", "reference": 280.0, "transform_reports": True}

    def g(x):
        return 280 / power * (x / 280) ** power

    gain = np.linalg.solve(B[:count, :count] + R, B[:count, count:])
    increment = (g(values) - g(xb[:count])) @ gain
    variance = B.diagonal()[count:] - (gain * B[:count, count:]).sum(axis=0) + 0.7**2 * ("power" in model)

    with pytest.MonkeyPatch.context() as patch:
        if not is_dense:
            patch.setattr(choose, "DENSE_OBSERVATIONS", 0)
            patch.setattr(blue, "EXACT_OPERATIONS", 0)
        found = daoi.analyse(
            atmosphere(["t"]) if on_levels else field(),
            rows[:count].assign(variable=name, value=values),
            at=rows[count:],
            errors={name: errors},
            quantiles=[0.5, 0.8413447461],
            time=NOON,
            window="4h",
            qc="none",
            feedback=False,
        ).dataset
    median, upper = g(found[f"{name}_quantile"].to_numpy())
    sigma_b = np.sqrt(B.diagonal()[count:])
    assert (np.abs(median - g(xb[count:]) - increment) < (1e-5 if is_dense else 1e-3) * sigma_b).all()
    assert (np.abs((upper - median) ** 2 - variance) < (1e-5 if is_dense else 0.01) * sigma_b**2).all()


@pytest.mark.parametrize(("matern", "other"), [("matern:0.5", "exponential"), ("matern:1.5", "soar")])
def test_a_matern_correlation_that_has_another_name_is_that_one(matern, other):
    assert correlation_named(matern) == correlation_named(other)


def test_barriers_hold_on_levels_as_on_one():
    background = atmosphere(["t"])
    background["t"] = background["t"].where(background["lon"] != 10)
    rows = pd.DataFrame({"lat": [45.0], "lon": 8, "pressure": 500, "variable": "t", "value": column("t", 500) + 1})
    options = {"sigma_b": 1, "sigma_o": 1, "length_scale": 300, "vertical_scale": "0.4lnp", "barriers": "mask"}
    at = pd.DataFrame({"lat": 45.0, "lon": [4, 12], "pressure": 500})
    same_side, across = daoi.analyse(background, rows, at=at, **options).dataset["t_increment"]
    assert same_side == pytest.approx(0.5 * np.exp(-((314 / 300) ** 2) / 2), rel=0.1)
    assert across < 0.01

"""Every operator's Jacobian against its own values, and those against published or closed-form ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import daoi
from daoi.observing.operators import humidity, registry
from daoi.observing.operators.differential_reflectivity import DifferentialReflectivity
from daoi.observing.operators.reflectivity import Reflectivity

RANGES = {"t": (240, 300), "dpt": (230, 240), "q": (1e-4, 1e-2), "r": (5, 100), "p": (3e4, 1e5), "sp": (8e4, 1e5)}
RANGES |= {"t2m": RANGES["t"], "d2m": RANGES["dpt"], "sh2": RANGES["q"], "r2": RANGES["r"]}
RANGES |= dict.fromkeys(("qr", "qs", "qh"), (1e-4, 3e-3))
ROWS = pd.DataFrame({"pressure": [1000.0, 850, 300] * 10, "pressure_top": [500.0, 700, 500] * 10})
ROWS = ROWS.assign(channel="5", beam_east=0.6, beam_north=-0.64, beam_up=0.48)
CHANNELS = pd.DataFrame({"channel": 5, "pressure": [300, 500, 700], "weight": [1, 2, 1]})
OPERATORS = [
    *registry.operators(registry.Instruments(channels=CHANNELS), ("qr", "qs", "qh")),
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


@pytest.mark.parametrize("operator", OPERATORS, ids=lambda op: f"{op.name} from {op.analyses[0]}")
def test_every_operator_passes_the_taylor_and_adjoint_tests(operator):
    x = state(operator, np.random.default_rng(0))
    daoi.check_operator(operator, x, ROWS)
    assert all(np.any(by) for by in operator.simulate(x, ROWS)[1].values())


@pytest.mark.parametrize(
    ("factor", "message"), [(1.01, "Taylor"), (-1, "Taylor"), (1.00002, "Taylor|adjoint"), (None, "needs an entry")]
)
def test_the_checker_finds_a_wrong_jacobian(factor, message):
    class Square(daoi.Operator):
        name, analyses = "square", ("t",)

        def simulate(self, x, rows):
            return x["t"] ** 2, {"t": 2 * x["t"] * factor} if factor else {}

    with pytest.raises(ValueError, match=message):
        daoi.check_operator(Square(), {"t": [250, 280]})


def in_air_of_unit_density(t, **species):
    x = {"t": t, "p": 287.05 * t, "q": 0, "qr": 0, "qs": 0, "qh": 0} | species
    return {key: np.array([value], float) for key, value in x.items()}


@pytest.mark.parametrize(
    ("scheme", "species", "t", "dbz"),
    [
        ("simple", "qr", 280, 42.4),
        ("simple", "qh", 260, 45.8),
        ("tong-xue", "qr", 280, 43.1),
        ("tong-xue", "qs", 260, 37.3),
        ("tong-xue", "qs", 280, 63.8),
        ("tong-xue", "qh", 280, 58.0),
    ],
)
def test_a_gram_per_kilogram_has_its_published_reflectivity(scheme, species, t, dbz):
    assert Reflectivity(scheme).simulate(in_air_of_unit_density(t, **{species: 1e-3}), ROWS[:1])[0] == pytest.approx(
        dbz, abs=0.05
    )


def test_rain_is_the_sixth_moment_of_its_drops_whatever_the_intercept():
    slope = (np.pi * 1000 * 2e6 / 1e-3) ** 0.25
    Z = 1e18 * quad(lambda D: 2e6 * np.exp(-slope * D) * D**6, 0, 0.03, epsabs=0)[0]
    assert Reflectivity(constants={"Nr": 2e6}).simulate(in_air_of_unit_density(280, qr=1e-3), ROWS[:1])[
        0
    ] == pytest.approx(10 * np.log10(Z))


def test_snow_that_is_kept_as_rain_is_split_by_temperature():
    operator = Reflectivity(species=["qr"], snow_in_rain=True)
    found = [operator.simulate(in_air_of_unit_density(t, qr=1e-3), ROWS[:1])[0][0] for t in (260, 280)]
    assert found == pytest.approx([37.3, 43.1], abs=0.05)


@pytest.mark.parametrize("operator", [op for op in OPERATORS if op.floor is not None])
def test_a_retrieved_state_gives_the_echo(operator):
    rng = np.random.default_rng(0)
    x, y = state(operator, rng), rng.uniform(0, 60, len(ROWS))
    x |= {key: x[key] * rng.choice([0, 1e-3, 1], len(ROWS)) for key in operator.analyses}
    with np.errstate(all="ignore"):
        found = operator.retrieve(x, y, ROWS)
    np.testing.assert_allclose(operator.simulate(x | found, ROWS)[0], y)


@pytest.mark.parametrize("grams", [0.1, 1.0, 3.0])
def test_differential_reflectivity_is_near_that_of_rayleigh_spheroids(grams):
    """With the axis ratios of Brandes et al. (2002), and water's permittivity of 80."""
    D = np.linspace(0.6, 8, 400)
    ratio = 0.9951 + 0.0251 * D - 0.03644 * D**2 + 0.005303 * D**3 - 0.0002492 * D**4
    f = np.sqrt(ratio**-2 - 1)
    vertical = (1 + f**2) / f**2 * (1 - np.arctan(f) / f)
    weights = np.exp(-((np.pi * 8e9 / (grams * 1e-3)) ** 0.25) * D / 1000) * D**6
    Zh, Zv = (weights @ (1 + 79 * share) ** -2.0 for share in ((1 - vertical) / 2, vertical))
    found = DifferentialReflectivity(8e6, 1000).simulate(in_air_of_unit_density(285, qr=grams / 1000), ROWS[:1])[0]
    assert found == pytest.approx(10 * np.log10(Zh / Zv), abs=0.15)


def test_saturation_is_that_of_the_smithsonian_tables():
    np.testing.assert_allclose(
        humidity.saturation(273.15 + np.array([-20, 0, 20, 30]))[0], [125.4, 610.8, 2337, 4243], rtol=3e-3
    )


@pytest.mark.parametrize(("observed", "held"), [(a, b) for a in ("q", "r", "dpt") for b in ("q", "r", "dpt") if a != b])
def test_humidities_convert_to_one_another(observed, held):
    """At 20 °C and 1000 hPa, a dew point of 10 °C is a vapour pressure of 12.27 hPa."""
    values = {"dpt": 283.15, "r": 100 * 12.27 / 23.37, "q": 0.622 * 12.27 / (1000 - 0.378 * 12.27)}
    x = {key: np.array([value]) for key, value in (values | {"t": 293.15, "p": 1e5}).items()}
    found = humidity.Humidity(observed, held, False).simulate(x, ROWS[:1])[0]
    assert found == pytest.approx(values[observed], rel=1e-4 if observed == "dpt" else 1e-3)

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import daoi
from benchmarks import radar as twin
from daoi.observations.table import BEAM
from daoi.radar.beams import located
from daoi.radar.unfolding import unfolded


def folded(velocity, nyquist):
    return (velocity + nyquist) % (2 * nyquist) - nyquist


def sweeps(azimuths=range(0, 360, 3), ranges_km=range(5, 90, 2)):
    axes = list(azimuths), (0.5, 2.0), np.array(ranges_km) * 1000.0
    rays = pd.MultiIndex.from_product(axes, names=["azimuth", "elevation_angle", "range"]).to_frame(index=False)
    return located(rays, (20, 10, 100)).assign(time=pd.NaT)


def wind(u, v):
    """It doubles over the lowest 3 km."""
    return lambda gates: ((u * gates[BEAM[0]] + v * gates[BEAM[1]]) * (1 + gates["height"] / 3000)).to_numpy()


@settings(max_examples=12)
@given(st.floats(-25, 25), st.floats(-25, 25), st.floats(8, 30))
def test_a_whole_sweep_is_unfolded_against_a_calm_background(u, v, nyquist):
    gates = sweeps()
    truth = wind(u, v)(gates) + 0.7 * np.random.default_rng(0).standard_normal(len(gates))
    result = unfolded(gates.assign(value=folded(truth, nyquist)), np.full(len(gates), nyquist), wind(0, 0))
    assert np.isclose(result, truth).mean() > 0.98
    assert (np.abs(result - truth) > 1).mean() < 0.005


def test_a_lone_shower_takes_the_backgrounds_fold_and_is_given_up_between_two():
    gates = sweeps(range(84, 97, 3), range(40, 50, 2))
    truth = wind(25, 0)(gates)
    measured = gates.assign(value=folded(truth, 10))
    np.testing.assert_allclose(unfolded(measured, np.full(len(gates), 10.0), wind(22, 0)), truth)
    assert np.isnan(unfolded(measured, np.full(len(gates), 10.0), lambda rows: wind(25, 0)(rows) - 10)).all()


def test_velocities_that_were_unfolded_before_or_never_folded_are_left_alone():
    gates = sweeps()
    truth = wind(30, 5)(gates) + np.random.default_rng(0).standard_normal(len(gates))
    for nyquist in (12.0, np.nan):
        np.testing.assert_array_equal(
            unfolded(gates.assign(value=truth), np.full(len(gates), nyquist), wind(0, 0)), truth
        )


@pytest.mark.parametrize("heading", ["nyquist_velocity", "Nyquist [kt]", None])
def test_a_table_of_folded_gates_gives_the_innovations_of_the_true_ones(heading, caplog):
    _, calm, gates = twin.vortex_twin([(-30.0, -30.0)], columns=21)
    stated = {heading: 9 / 0.514444 if "kt" in heading else 9} if heading else {}
    true = daoi.innovations(calm, gates, qc="none")[: len(gates)]
    table = daoi.innovations(calm, gates.assign(vr=folded(gates["vr"], 9), **stated), qc="none")
    assert np.isclose(table["omb"][: len(gates)], true["omb"], atol=0.05).mean() > 0.99
    assert ("look folded at 9 m/s" in caplog.text) == (heading is None)
    pd.testing.assert_series_equal(daoi.innovations(calm, table, qc="none")["omb"], table["omb"])


def test_two_radars_recover_a_vortex_and_one_gives_most_of_it():
    for sites, share in (([(-30.0, -30.0)], 0.5), ([(-30.0, -30.0), (30.0, -30.0)], 0.15)):
        truth, calm, gates = twin.vortex_twin(sites, columns=17)
        state = daoi.analyse(calm, gates, variance=False, feedback=False).dataset
        assert np.hypot(*((state[n] - truth[n])[1].std() for n in "uv")) < share * np.hypot(
            *(truth[n].std() for n in "uv")
        )


@pytest.mark.parametrize("stated", [12.0, np.nan])
def test_neither_stray_gates_nor_another_radar_that_is_unfolded_stops_the_unfolding(stated):
    gates = sweeps()
    truth = wind(20, 5)(gates)
    measured = np.where(gates.index % 1000 == 7, 25, folded(truth, 12))
    other = gates.assign(value=truth, site_lat=30.0, lat=gates["lat"] + 10)
    both = pd.concat([gates.assign(value=measured, site_lat=20.0), other])
    result = unfolded(both, np.full(len(both), stated), wind(0, 0))
    assert np.isclose(result, np.tile(truth, 2), atol=0.1).mean() > 0.99

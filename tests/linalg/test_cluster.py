"""Real worker processes, on loopback."""

import os
import signal
import socket
from contextlib import contextmanager, nullcontext

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import daoi
from daoi import progress
from daoi.analysis import memory
from daoi.linalg import cluster as module
from daoi.solvers import inverse
from daoi.solvers.products import base as products
from tests.support import FLAGS, GIVEN, blue, field, flat, places, twin_reports
from tests.upper_air import atmosphere, rows

pytestmark = pytest.mark.xdist_group("cluster")
WORKER_BYTES = 450e6
BACKGROUND = field(lat=np.linspace(45, 55, 180), lon=np.linspace(0, 12, 180))
TABLE, OPTIONS = twin_reports(0, 900, length=30), GIVEN | {"length_scale": 30, "feedback": False}


@pytest.fixture(scope="module")
def client():
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=WORKER_BYTES, **here) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def large(monkeypatch):
    monkeypatch.setattr(inverse, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(products, "ON_CLUSTER_FROM", 0)


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("how", [{}, {"correlation": "gaspari-cohn"}, {"solver": "point", "max_obs": 8}])
def test_workers_give_the_answer_of_one_process(client, how, monkeypatch):
    sent, send = set(), module.Cluster.map
    monkeypatch.setattr(module.Cluster, "map", lambda self, task, *a: sent.add(task.__name__) or send(self, task, *a))
    before, alone = tasks_done(client), flat(daoi.analyse(BACKGROUND, TABLE, **OPTIONS | how))
    shared = flat(daoi.analyse(BACKGROUND, TABLE, scheduler=client.scheduler.address, **OPTIONS | how))
    np.testing.assert_allclose(shared, alone, rtol=0, atol=1e-12)
    assert tasks_done(client) > before
    assert len(sent) == (1 if "solver" in how else 2)  # tiles, and the global solver's products


def test_workers_give_the_same_answer_for_a_crowd(client):
    table, before = twin_reports(0, 3100, lat=(49, 51), lon=(5, 7), length=30), tasks_done(client)
    found = [flat(daoi.analyse(BACKGROUND, table, scheduler=s, **OPTIONS)) for s in (None, client)]
    np.testing.assert_allclose(*found, rtol=0, atol=1e-12)
    assert tasks_done(client) > before


def test_workers_give_the_same_answer_on_levels(client):
    rng, before = np.random.default_rng(0), tasks_done(client)
    table = rows("t", 270 + rng.standard_normal(60), rng.uniform(400, 900, 60), lat=rng.uniform(46, 54, 60), lon=6)
    options = OPTIONS | {"length_scale": 150, "vertical_scale": "0.4lnp"}
    found = [flat(daoi.analyse(atmosphere(["t"]), table, scheduler=s, **options), "t") for s in (None, client)]
    np.testing.assert_allclose(*found, rtol=0, atol=1e-12)
    assert tasks_done(client) > before


def test_a_worker_that_is_killed_midway_does_not_change_the_answer(client, monkeypatch):
    monkeypatch.setattr(module.Cluster, "threads", 1)  # few tasks under way, so that most are still to come
    victim, killed_at = next(iter(client.run(os.getpid).values())), []

    assert psutil.Process(victim) in psutil.Process().children(recursive=True)

    def kill(share):
        if share > 0.2 and not killed_at:
            killed_at.append(share)
            os.kill(victim, signal.SIGKILL)

    with progress.shown_by(lambda name: nullcontext(kill if name == "analysing" else lambda _: None)):
        shared = flat(daoi.analyse(BACKGROUND, TABLE, scheduler=client, **OPTIONS))
    assert killed_at[0] < 0.5
    client.wait_for_workers(2, 60)
    assert victim not in client.run(os.getpid).values()
    np.testing.assert_allclose(shared, flat(daoi.analyse(BACKGROUND, TABLE, **OPTIONS)), rtol=0, atol=1e-12)


@contextmanager
def unharmed(client):
    before = client.run(os.getpid)
    yield
    assert client.run(os.getpid) == before  # one that passed its limit would have been ended and replaced
    assert max(psutil.Process(pid).memory_info().rss for pid in before.values()) < WORKER_BYTES


def test_a_state_larger_than_a_workers_memory_goes_from_zarr_to_zarr(client, cli, monkeypatch):
    monkeypatch.setattr(memory, "MOST_REGION", 3_000_000)
    lat, lon, table = np.linspace(45, 55, 4400), np.linspace(0, 12, 4400), TABLE[:100]
    small = field(lat=lat[:2], lon=lon[:2])
    large = xr.Dataset(
        {"t2m": (("lat", "lon"), np.broadcast_to(280.0, (4400, 4400)), small["t2m"].attrs)},
        {name: (name, values, small[name].attrs) for name, values in (("lat", lat), ("lon", lon))},
    )
    large.to_zarr("large.zarr")
    table.to_csv("obs.csv", index=False)
    with unharmed(client):
        run = cli(
            "analyse", "-b", "large.zarr", "-y", "obs.csv", "-o", "an.zarr", *FLAGS,
            "--scheduler", client.scheduler.address,
        )  # fmt: skip
    found = xr.open_zarr("an.zarr", chunks=None)
    assert "9 regions" in run.err
    assert found.nbytes > WORKER_BYTES
    some = found.isel(lat=slice(7, None, 400), lon=slice(3, None, 400)).stack(point=["lat", "lon"])
    increment, variance = blue((some["lat"].values, some["lon"].values), places(table), table["t2m"].to_numpy() - 280)
    np.testing.assert_allclose(some["t2m"], 280 + increment, rtol=0, atol=1e-3 * 1.5)
    np.testing.assert_allclose(some["t2m_variance"], variance, rtol=0, atol=0.01 * 1.5**2)


def test_local_starts_workers_and_ends_them():
    before = set(psutil.Process().children(recursive=True))
    found = daoi.analyse(field(), TABLE[:20], scheduler="local", threads=1, solver="box", **OPTIONS)
    np.testing.assert_allclose(flat(found), flat(daoi.analyse(field(), TABLE[:20], solver="box", **OPTIONS)))
    left = set(psutil.Process().children(recursive=True)) - before
    assert [child for child in left if "resource_tracker" not in " ".join(child.cmdline())] == []


def test_a_scheduler_that_is_not_there_gets_one_message(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(daoi.DataError, match="no scheduler answered"):
            daoi.analyse(field(), TABLE, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}", **OPTIONS)
    with pytest.raises(daoi.UsageError, match="HOST:PORT"):
        daoi.analyse(field(), TABLE, scheduler="nonsense://127.0.0.1", **OPTIONS)

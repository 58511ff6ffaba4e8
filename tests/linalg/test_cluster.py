"""Real worker processes, on loopback."""

import os
import signal
import socket
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import daoi
from daoi import progress
from daoi.analysis import memory, regions
from daoi.io.zarr_store import check_replaceable
from daoi.io.zarr_writer import ZarrRegions
from daoi.linalg import cluster as module
from daoi.linalg import parallel
from daoi.native import LOOPS
from daoi.qc import buddy
from daoi.solvers import choose
from daoi.solvers.products import separable
from tests.support import FLAGS, GIVEN, blue, field, flat, places, twin_reports
from tests.upper_air import ERRORS, atmosphere, scattered_rows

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
    monkeypatch.setattr(choose, "DENSE_OBSERVATIONS", 0)
    monkeypatch.setattr(parallel, "ON_CLUSTER_FROM", 0)


@pytest.fixture
def sent(monkeypatch):
    """The names of the tasks that go to the workers."""
    names, send = set(), module.Cluster.map
    monkeypatch.setattr(module.Cluster, "map", lambda self, task, *a: names.add(task.__name__) or send(self, task, *a))
    return names


def tasks_done(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.parametrize("how", [{}, {"correlation": "gaspari-cohn"}, {"solver": "point", "max_obs": 8}])
def test_workers_give_the_answer_of_one_process(client, how, sent):
    before, alone = tasks_done(client), flat(daoi.analyse(BACKGROUND, TABLE, **OPTIONS | how))
    shared = flat(daoi.analyse(BACKGROUND, TABLE, scheduler=client.scheduler.address, **OPTIONS | how))
    np.testing.assert_allclose(shared, alone, rtol=0, atol=1e-12)
    assert tasks_done(client) > before
    of_solve = {
        "_in_tree" if LOOPS else "_earlier",
        "_columns",
        "strips_times" if "correlation" in how else "some_rows",
    }
    assert sent == {"_tile"} | (set() if "solver" in how else of_solve)


def test_workers_give_the_same_answer_for_a_crowd(client, sent):
    table = twin_reports(0, 3100, lat=(49, 51), lon=(5, 7), length=30)
    found = [flat(daoi.analyse(BACKGROUND, table, scheduler=s, **OPTIONS)) for s in (None, client)]
    np.testing.assert_allclose(*found, rtol=0, atol=1e-12)
    assert "_information" in sent


@pytest.mark.parametrize("crowded", [0, np.inf])
def test_workers_give_the_same_answer_on_levels(client, crowded, sent, monkeypatch):
    monkeypatch.setattr(separable, "CROWDED", crowded)
    monkeypatch.setattr(separable, "PIECE", 1)
    table = scattered_rows(400)
    found = [daoi.analyse(atmosphere(), table, scheduler=s, feedback=False, **ERRORS).dataset for s in (None, client)]
    xr.testing.assert_allclose(*found, rtol=0, atol=1e-12)
    assert sent >= {"_piece_at_sources"} | (set() if crowded else {"_piece_on_nodes"})


@pytest.mark.parametrize(("limit", "task"), [("SIFTED_FROM", "_applied"), ("ALL_AT_ONCE", "_checked")])
def test_workers_reject_the_same_reports(client, sent, monkeypatch, limit, task):
    for name in {limit, "ALL_AT_ONCE"}:
        monkeypatch.setattr(buddy, name, 100)
    table = TABLE.assign(t2m=TABLE["t2m"] + 5 * (np.arange(len(TABLE)) % 90 == 0))
    options = GIVEN | {"length_scale": 30, "qc": "full", "at": table[["lat", "lon"]][:1]}
    alone, shared = (daoi.analyse(BACKGROUND, table, scheduler=s, **options).feedback for s in (None, client))
    assert (alone["status"] == "buddy").any()
    assert shared["status"].equals(alone["status"])
    assert task in sent


@contextmanager
def killing_a_worker(client, monkeypatch, stage):
    monkeypatch.setattr(module.Cluster, "threads", 1)  # few tasks under way, so that most are still to come
    victim, killed_at = next(iter(client.run(os.getpid).values())), []

    assert psutil.Process(victim) in psutil.Process().children(recursive=True)

    def kill(share):
        if share > 0.2 and not killed_at:
            killed_at.append(share)
            os.kill(victim, signal.SIGKILL)

    with progress.shown_by(lambda name: nullcontext(kill if name == stage else lambda _: None)):
        yield
    assert killed_at[0] < 0.9
    client.wait_for_workers(2, 60)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.parametrize("stage", ["iterating", "analysing"])
def test_a_worker_that_is_killed_midway_does_not_change_the_answer(client, monkeypatch, stage):
    with killing_a_worker(client, monkeypatch, stage):
        shared = flat(daoi.analyse(BACKGROUND, TABLE, scheduler=client, **OPTIONS))
    np.testing.assert_array_equal(shared, flat(daoi.analyse(BACKGROUND, TABLE, **OPTIONS)))


def in_regions(monkeypatch, values):
    """Of the same size for the workers and for one process."""
    monkeypatch.setattr(memory, "MOST_REGION", values)
    monkeypatch.setattr(memory, "LEAST_REGION", 1)


def stored(background, table, scheduler, name="an.zarr", **options):
    daoi.analyse(background, table, scheduler=scheduler, output=name, **options)
    return xr.load_dataset(name)


def in_one_process(monkeypatch, *inputs, **options):
    with monkeypatch.context() as patch:
        budget = memory.budget
        patch.setattr(memory, "budget", lambda *a, **k: replace(budget(*a, **k), region_values=memory.MOST_REGION))
        return stored(*inputs, None, "alone.zarr", **options)


def test_a_worker_that_is_killed_while_it_writes_changes_no_number(client, monkeypatch, sent, tmp_path):
    monkeypatch.chdir(tmp_path)
    in_regions(monkeypatch, 3000)
    BACKGROUND.to_netcdf("fc.nc")
    options = OPTIONS | {"members": 2}
    lay_out = ZarrRegions.lay_out  # a kill seldom lands in a write, so one half-written file is put there
    monkeypatch.setattr(
        ZarrRegions, "lay_out", lambda self, *a: (lay_out(self, *a), (self.path / "t2m/0.partial").touch())
    )
    with killing_a_worker(client, monkeypatch, "regions"):
        shared = stored("fc.nc", TABLE, client, **options)
    assert "_write" in sent
    xr.testing.assert_identical(shared, in_one_process(monkeypatch, "fc.nc", TABLE, **options))
    check_replaceable("an.zarr")  # nothing half written is left in it
    assert {path.name for path in tmp_path.iterdir()} == {"fc.nc", "an.zarr", "alone.zarr"}


def test_workers_write_levels_and_their_warnings_are_shown_once(client, monkeypatch, sent, tmp_path, caplog):
    monkeypatch.chdir(tmp_path)
    in_regions(monkeypatch, 3000)
    background = atmosphere()
    background["t"][:, 15:, 12:] = np.where(np.eye(6, 9), -9999, background["t"][:, 15:, 12:])
    background.to_zarr("fc.zarr")
    monkeypatch.setattr(memory, "WINDOW_FROM", 0)
    table = scattered_rows(60).query("lat < 48")
    shared = stored("fc.zarr", table, client, **ERRORS)
    assert "_write" in sent
    assert 1 <= caplog.text.count("-9999 is taken for a missing value") <= 2  # the client may read one too
    xr.testing.assert_identical(shared, in_one_process(monkeypatch, "fc.zarr", table, **ERRORS))


@pytest.mark.parametrize("cause", ["not every worker sees", "a worker would need", "not a netCDF or Zarr file"])
def test_the_client_reads_and_writes_for_workers_that_cannot(client, monkeypatch, sent, tmp_path, caplog, cause):
    monkeypatch.chdir(tmp_path)
    caplog.set_level("INFO", "daoi")
    in_regions(monkeypatch, 20_000)
    BACKGROUND.to_netcdf("fc.nc")
    if "sees" in cause:
        monkeypatch.setattr(regions, "_stamps", lambda _: os.getpid())
    if "need" in cause:
        monkeypatch.setattr(regions, "IDLE_WORKER", WORKER_BYTES)
    shared = stored(BACKGROUND if "file" in cause else "fc.nc", TABLE, client, **OPTIONS)
    assert cause in caplog.text
    assert "_tile" in sent
    assert "_write" not in sent
    xr.testing.assert_identical(shared, in_one_process(monkeypatch, "fc.nc", TABLE, **OPTIONS))


@contextmanager
def unharmed(client):
    before = client.run(os.getpid)
    yield
    assert client.run(os.getpid) == before  # one that passed its limit would have been ended and replaced
    assert max(psutil.Process(pid).memory_info().rss for pid in before.values()) < WORKER_BYTES


def test_a_state_larger_than_a_workers_memory_goes_from_zarr_to_zarr(client, cli, monkeypatch):
    lat, lon, table = np.linspace(45, 55, 4400), np.linspace(0, 12, 4400), TABLE[:12]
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
    assert "the workers read, analyse and write 30 regions" in run.err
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


def test_a_scheduler_that_is_not_there_gets_one_message(monkeypatch, tmp_path):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.3)
    with pytest.raises(daoi.DataError, match=r"none\.json: no such file"):
        daoi.analyse(field(), TABLE, scheduler=str(tmp_path / "none.json"), **OPTIONS)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(daoi.DataError, match="no scheduler answered"):
            daoi.analyse(field(), TABLE, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}", **OPTIONS)
    with pytest.raises(daoi.UsageError, match="HOST:PORT"):
        daoi.analyse(field(), TABLE, scheduler="nonsense://127.0.0.1", **OPTIONS)

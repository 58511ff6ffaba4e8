import numpy as np
import xarray as xr

import daoi
from benchmarks import radar as twin


def write_sweep(path, nyquist, **moments):
    """A CfRadial file with one sweep of 120 rays and 60 gates of 500 m."""
    fields = {name: (("time", "range"), values.astype("f4")) for name, values in moments.items()}
    of_sweep = {"sweep_number": 0, "fixed_angle": 1.0, "sweep_start_ray_index": 0, "sweep_end_ray_index": 119}
    xr.Dataset(
        fields
        | {name: ("sweep", [value]) for name, value in of_sweep.items()}
        | {"sweep_mode": ("sweep", np.array(["azimuth_surveillance"], "S32"))}
        | {"azimuth": ("time", np.arange(120) * 3.0), "elevation": ("time", np.ones(120))}
        | {"nyquist_velocity": ("time", np.full(120, nyquist)), "latitude": 20.0, "longitude": 10.0, "altitude": 300.0},
        {"time": ("time", np.arange(120) / 10, {"units": "seconds since 2020-06-01T12:00:00Z"})}
        | {"range": 250 + 500.0 * np.arange(60)},
        {"Conventions": "CF/Radial"},
    ).to_netcdf(path)


def test_a_volume_is_unfolded_and_rid_of_clutter_and_every_gate_is_counted(tmp_path):
    true = 20 * np.sin(np.radians(np.arange(120) * 3.0))[:, None] * np.ones(60)
    moments = {"DBZH": 0 * true + 25, "VRADH": (true + 8) % 16 - 8, "RHOHV": 0 * true + 0.99, "WRADH": 0 * true + 2}
    insects, hill, hail = np.s_[10:14, 20:30], np.s_[28:31, 5:15], np.s_[80:85, 40:45]
    moments["RHOHV"][insects] = moments["RHOHV"][hail] = 0.6
    moments["DBZH"][hill] = moments["DBZH"][hail] = 55
    moments["VRADH"][hill], moments["WRADH"][hill] = 0, 0.2
    write_sweep(tmp_path / "sweep.nc", 8.0, **moments)
    table = daoi.innovations(twin.dry_background(20, 10, columns=21), tmp_path / "sweep.nc", qc="none")
    counts = table.groupby(["variable", "type"])["gates"].sum().to_dict()
    assert counts == {(name, kind): n for name in ("dbz", "vr") for kind, n in (("clutter", 70), ("radar", 7130))}
    used = table[table["status"] == "used"]
    dbz, vr = (used[used["variable"] == name] for name in ("dbz", "vr"))
    assert dbz["value"][dbz["lon"] > 10].max() < 25.1 < 40 < dbz["value"].max()
    np.testing.assert_allclose(vr["value"], 20 * vr["beam_east"], atol=0.1)

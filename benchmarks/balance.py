"""What balance is worth: cross-validation on real reports, and a twin experiment on a real forecast."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import daoi
from benchmarks.common import ROOT, print_table, shared
from daoi.io.formats import read_layers, read_table
from daoi.io.source import open_source

FOLDS = 4  # one fold of the mass reports is a quarter
NOWHERE = pd.DataFrame({"lat": [], "lon": []})
TWIN_NOISE = {"z": 50.0, "t": 0.5, "u": 1.5, "v": 1.5}  # m² s⁻², K and m s⁻¹; q's is a tenth of its value


def _checked(raw: pd.DataFrame, **options: Any) -> pd.DataFrame:
    """The reports that each variable's own checks pass, so that both analyses are scored on the same ones."""
    table = daoi.analyse(None, raw, at=NOWHERE, balance="none", **options).feedback
    assert table is not None
    columns = ["station", "lat", "lon", "elevation", "pressure", "variable", "value", "units"]
    return table.loc[table["status"] == "used", columns].drop_duplicates(["lat", "lon", "variable"])


def real_cases() -> Iterator[tuple[str, pd.DataFrame, list[str]]]:
    soundings = read_table(open_source(shared("data/bufr/temp.bufr")))
    soundings = soundings[soundings["pressure"] == 500]
    names = ["gh", "u", "v"]
    yield "500 hPa: gh (m), wind (m/s)", _checked(soundings, var=names), names
    for hour in (12, 21):
        raw = read_table(open_source(ROOT / f"sample_data/surface1995/{hour:02d}.csv.gz"))
        names = ["msl", "u10", "v10"]
        yield (
            f"1995 {hour:02d} UTC: msl (hPa), wind (m/s)",
            _checked(raw, var=names, time=f"1995-03-18T{hour:02d}"),
            names,
        )


def withheld_errors(table: pd.DataFrame, names: list[str], balance: Any, sparse_mass: bool) -> list[float]:
    """RMS errors of mass and of the wind's components. Errors are fitted inside each fold.

    Either a quarter of the stations is withheld whole, or three quarters of the mass reports and no wind.
    """
    stations = table["station"].unique()
    fold = table["station"].map(
        dict(zip(stations, np.random.default_rng(0).permutation(len(stations)) % FOLDS, strict=True))
    )
    is_mass = table["variable"] == names[0]
    parts = []
    for number in range(FOLDS):
        withheld = is_mass & (fold != number) if sparse_mass else fold == number
        marked = table.assign(status=np.where(withheld, "passive", "used"))
        feedback = daoi.analyse(None, marked, at=NOWHERE, var=names, balance=balance).feedback
        assert feedback is not None
        parts.append(feedback[feedback["status"] == "passive"])
    errors = pd.concat(parts)
    return [float(np.sqrt((errors["oma"][errors["variable"].isin(own)] ** 2).mean())) for own in (names[:1], names[1:])]


def cross_validation() -> None:
    rows = []
    for name, table, names in real_cases():
        (alone, alone_wind), (joint, joint_wind), (sparse_alone, _), (sparse_joint, _) = (
            withheld_errors(table, names, balance, sparse)
            for sparse in (False, True)
            for balance in ("none", "geostrophic")
        )
        counts = table["variable"].value_counts()
        rows.append(
            [
                name,
                f"{counts[names[0]]}, {counts[names[1]]}",
                f"{alone:.3g} → {joint:.3g}",
                f"{alone_wind:.3g} → {joint_wind:.3g}",
                f"{sparse_alone:.3g} → {sparse_joint:.3g} ({sparse_joint / sparse_alone - 1:+.0%})",
            ]
        )
    print_table(["RMS, univariate → in balance", "reports", "mass", "wind", "mass, with ¾ of it withheld"], rows)


def twin_case(truth_step: int = 24, background_step: int = 12) -> tuple[xr.Dataset, list[Any], pd.DataFrame]:
    """The truth, the background's layers, and soundings of the truth, with noise, at the real radiosonde sites."""
    layers = [x for x in read_layers(open_source(shared("data/cases/data_fc.grib"))) if x.name != "tp"]
    truth = xr.open_dataset(shared("data/cases/data_fc.grib"), engine="cfgrib", indexpath="", decode_timedelta=True)
    truth = truth[["z", "t", "u", "v", "q"]].sel(step=np.timedelta64(truth_step, "h")).load()
    sites = read_table(open_source(shared("data/bufr/temp.bufr"))).groupby("station")[["lat", "lon"]].first()
    there = truth.interp(latitude=sites["lat"].to_xarray(), longitude=sites["lon"].to_xarray())
    table = there.to_dataframe().reset_index().rename(columns={"isobaricInhPa": "pressure"})
    table = table.melt(["station", "latitude", "longitude", "pressure"], list(truth.data_vars)).dropna()
    noise = table["variable"].map(TWIN_NOISE).fillna(table["value"] / 10)
    table["sigma_o"] = noise
    table["value"] += noise * np.random.default_rng(0).standard_normal(len(table))
    return truth, [x for x in layers if x.versions["step"] == pd.Timedelta(hours=background_step)], table


def twin() -> None:
    truth, background, table = twin_case()
    analysis = daoi.analyse(background, table, feedback=False, variance=False).dataset.sel(
        isobaricInhPa=truth["isobaricInhPa"]
    )

    def rms(error: xr.DataArray) -> np.ndarray:
        area = xr.DataArray(np.cos(np.radians(truth["latitude"].values)), dims="latitude")
        return (error**2).weighted(area).mean(["latitude", "longitude"]).values ** 0.5

    rows = []
    for name, values in truth.items():
        after = analysis[name].copy(data=analysis[name].values - values.values)
        pairs = zip(rms(after - analysis[f"{name}_increment"]), rms(after), strict=True)
        rows.append([f"{name} ({values.units})", *(f"{b:.3g} → {a:.3g}" for b, a in pairs)])
    print(f"{table['station'].nunique()} soundings, {len(table):,} values\n")
    print_table(["RMS over the grid", *(f"{level:g} hPa" for level in truth["isobaricInhPa"].values)], rows)


if __name__ == "__main__":
    logging.getLogger("daoi").setLevel(logging.ERROR)
    cross_validation()
    twin()

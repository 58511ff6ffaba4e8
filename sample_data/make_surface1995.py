"""Cut surface1995/ from the hourly surface reports in Debian's libncarg-data.

    apt-get install libncarg-data
    python sample_data/make_surface1995.py [FOLDER]

FOLDER holds 950318HH_sao.cdf. Every report placed in the contiguous United States and southern Canada
is kept as it is, gross errors and repeats included.
"""

import gzip
import sys
from pathlib import Path

import pandas as pd
import xarray as xr

DEBIAN_FOLDER = Path("/usr/share/ncarg/data/cdf")
WEST, EAST, SOUTH, NORTH = -126, -66, 24, 52
HEADINGS = {
    "id": "station",
    "time": "time",
    "lat": "lat",
    "lon": "lon",
    "elev": "elevation [m]",
    "T": "t2m [degC]",
    "TD": "d2m [degC]",
    "PSL": "msl [hPa]",
    "SPD": "wind_speed [m/s]",
    "DIR": "wind_direction",
}


def cut(source: Path) -> pd.DataFrame:
    with xr.open_dataset(source) as dataset:
        table = dataset[list(HEADINGS)].to_dataframe()
    table = table[table["lat"].between(SOUTH, NORTH) & table["lon"].between(WEST, EAST)]
    text = {name: table[name].map(lambda cell: cell.decode().partition("\0")[0].strip()) for name in ("id", "time")}
    time = pd.to_datetime(text["time"], format="%Y %m %d %H:%M UTC").dt.strftime("%Y-%m-%dT%H:%MZ")
    return table.assign(id=text["id"], time=time).round(2).rename(columns=HEADINGS)


def main(folder: Path) -> None:
    for hour in range(24):
        text = cut(folder / f"950318{hour:02d}_sao.cdf").to_csv(index=False, float_format="%g")
        target = Path(__file__).parent / "surface1995" / f"{hour:02d}.csv.gz"
        target.write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEBIAN_FOLDER)

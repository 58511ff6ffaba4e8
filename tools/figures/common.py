"""Run daoi's commands for a figure, and show them as they would be typed; save the figure."""

import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

from daoi.arrays import Floats
from daoi.grids.sphere import EARTH_RADIUS_KM

FOLDER = Path("build/figures")
DEGREES_PER_KM = np.degrees(1 / EARTH_RADIUS_KM)


def daoi(arguments: str) -> None:
    print("daoi", arguments, flush=True)
    FOLDER.mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, "-m", "daoi", *shlex.split(arguments)], check=True)


def analysed(name: str, flags: str) -> xr.Dataset:
    daoi(f"analyse {flags} -o {FOLDER / name}.nc")
    return xr.load_dataset(FOLDER / f"{name}.nc")


def table(name: str, x_km: Floats, y_km: Floats | float = 0.0, **columns: Floats | float) -> Path:
    """A CSV of places near the equator, where km east and north are as on a plane."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    places = {"lat": np.multiply(y_km, DEGREES_PER_KM), "lon": np.multiply(x_km, DEGREES_PER_KM)}
    pd.DataFrame(places | columns).to_csv(path := FOLDER / f"{name}.csv", index=False)
    return path


def save(figure: Figure) -> None:
    """To the file that the command line names, in 256 colours, which takes a third of the space."""
    figure.savefig(path := sys.argv[1])
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path)

"""Draw a radar's lowest sweep in the background, the observations and the analysis, as `make radar` does.

draw_storm.py BACKGROUND.nc GATES.csv ANALYSIS.nc LAT,LON,HEIGHT OUTPUT.png
"""

import logging
import sys

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import daoi

SCALES = {"dbz": ("reflectivity (dBZ)", "Blues", 0, 55), "vr": ("radial velocity (m/s)", "RdBu_r", -20, 20)}

if __name__ == "__main__":
    logging.getLogger("daoi").setLevel(logging.ERROR)
    background, table, analysis, site, output = sys.argv[1:]
    gates = pd.read_csv(table)
    gates = gates[gates["elevation_angle"] == gates["elevation_angle"].min()].reset_index(drop=True)
    for title, state in (("background", background), ("analysis", analysis)):
        gates[title] = daoi.innovations(
            xr.load_dataset(state),
            gates[["azimuth", "elevation_angle", "range", "variable", "value"]].assign(status="passive"),
            site=tuple(map(float, site.split(","))),
            qc="none",
        )["background"]
    azimuths, ranges = np.unique(gates["azimuth"]), np.unique(gates["range"])
    figure = Figure((11, 7), dpi=100, layout="constrained")
    panels = figure.subplots(2, 3, subplot_kw={"projection": "polar"})
    for row, (name, (label, colours, low, high)) in zip(panels, SCALES.items(), strict=True):
        own = gates[gates["variable"] == name]
        for axes, column in zip(row, ("background", "value", "analysis"), strict=True):
            sweep = own.pivot(index="range", columns="azimuth", values=column).reindex(index=ranges, columns=azimuths)
            mesh = axes.pcolormesh(np.radians(azimuths), ranges / 1000, sweep, cmap=colours, vmin=low, vmax=high)
            misfit = np.sqrt(((own[column] - own["value"]) ** 2).mean())
            title = "observations" if column == "value" else f"{column}: {misfit:.1f} off (RMS)"
            axes.set(title=title, theta_zero_location="N", theta_direction=-1, xticks=[], rlim=(0, None))
            axes.set_rgrids([25, 50], ["25", "50 km"], angle=135)
        figure.colorbar(mesh, ax=row, label=label, shrink=0.8)
    figure.savefig(output)

"""A generated storm on a radar's lowest sweep: in the background, the observations and the analysis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tools.figures.common import FOLDER, daoi, save

STORM = "sample_data/storm"
SITE = "35,-97,370"
SCALES = {"dbz": ("reflectivity (dBZ)", "Blues", 0, 55), "vr": ("radial velocity (m/s)", "RdBu_r", -20, 20)}

if __name__ == "__main__":
    states = {"background": f"{STORM}/background.nc", "analysis": f"{FOLDER}/storm.nc"}
    daoi(f"analyse -b {states['background']} -y {STORM}/radar.csv.gz --site {SITE} -o {states['analysis']}")
    gates = pd.read_csv(f"{STORM}/radar.csv.gz")
    gates = gates[gates["elevation_angle"] == gates["elevation_angle"].min()].reset_index(drop=True)
    gates.assign(status="passive").to_csv(lowest := FOLDER / "sweep.csv", index=False)  # so none is averaged
    for title, state in states.items():
        daoi(f"innovations -b {state} -y {lowest} --site {SITE} --qc none -o {FOLDER}/sweep_seen.csv")
        gates[title] = pd.read_csv(FOLDER / "sweep_seen.csv")["background"]
    azimuths = np.unique(gates["azimuth"])
    ranges = np.unique(gates["range"])
    figure = Figure((11, 7), dpi=80, layout="constrained")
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
    save(figure)

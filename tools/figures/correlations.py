"""The geostrophic correlations of z, u and v, from three single-observation tests."""

import numpy as np
from matplotlib.figure import Figure

from tools.figures.common import analysed, save

NAMES = {"z": "gh", "u": "u", "v": "v"}

if __name__ == "__main__":
    tests = {
        name: analysed(key, f"--grid -15/35/28/62/0.25 --single-obs {key}=+1@45,10,500hPa --sigma-o 0")
        for name, key in NAMES.items()
    }
    tests["z"] = tests["z"].rename({f"gh_{part}": f"z_{part}" for part in ("increment", "variance")})
    figure = Figure((7.6, 6.8), dpi=100, layout="constrained")
    panels = figure.subplots(3, 3, sharex=True, sharey=True)
    for row, (observed, test) in zip(panels, tests.items(), strict=True):
        at_report = {"latitude": 45, "longitude": 10}
        for axes, name in zip(row, NAMES, strict=True):
            # An exact report of 1 gives the increment ρ σ/σ_observed, and leaves the variance σ² (1 − ρ²).
            increment = test[f"{name}_increment"]
            variance = test[f"{name}_variance"]
            sigma_observed = test[f"{observed}_variance"].sel(latitude=45).max() ** 0.5
            rho = increment * sigma_observed / np.sqrt(variance + (increment * sigma_observed) ** 2)
            filled = axes.contourf(rho["longitude"], rho["latitude"], rho, np.arange(-1.1, 1.2, 0.2), cmap="RdBu_r")
            axes.plot(at_report["longitude"], at_report["latitude"], "k+")
            axes.set(title=f"{name} with {observed} at +", aspect=2**0.5)
    figure.supxlabel("longitude")
    figure.supylabel("latitude")
    figure.colorbar(filled, ax=panels, label="correlation", shrink=0.7, ticks=np.arange(-1, 1.1, 0.5))
    save(figure)

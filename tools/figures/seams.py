"""The seams that selecting reports by point and by box leaves, which the gradient shows, beside the global solution."""

import numpy as np
from matplotlib.figure import Figure

from tools.figures.common import analysed, save

TWIN = "sample_data/twin"
STEP = 0.02  # degrees
SOLVERS = {"point --max-obs 10": "nearest 10 to each point", "box --max-obs 40": "boxes, from 40", "global": "global"}

if __name__ == "__main__":
    inputs = f"-b {TWIN}/background.nc -y {TWIN}/obs.csv --errors {TWIN}/errors.toml --grid 3/13/47/53/{STEP}"
    found = [analysed("seams", f"{inputs} --no-variance --solver {solver}")["t2m_increment"] for solver in SOLVERS]
    figure = Figure((9.5, 5.8), dpi=100, layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    shown = {"origin": "lower", "extent": (3, 13, 47, 53), "aspect": 1 / np.cos(np.radians(50))}
    for (top, bottom), increment, title in zip(panels.T, found, SOLVERS.values(), strict=True):
        north, east = np.gradient(increment.values, 1.112 * STEP, 1.112 * STEP * np.cos(np.radians(50)))
        values = top.imshow(increment, cmap="RdBu_r", vmin=-4, vmax=4, **shown)
        slopes = bottom.imshow(np.hypot(north, east), cmap="Greys", vmin=0, vmax=6, **shown)
        top.set_title(title)
        if increment is not found[-1]:
            bottom.set_title(f"up to {np.abs(increment - found[-1]).max():.1f} K from the global", fontsize="medium")
    figure.colorbar(values, ax=panels[0], label="increment (K)", shrink=0.8)
    figure.colorbar(slopes, ax=panels[1], label="its gradient (K/100 km)", shrink=0.8, extend="max")
    figure.supxlabel("°E", fontsize="medium")
    figure.supylabel("°N", fontsize="medium")
    save(figure)

"""Cressman's scheme and OI between a lone station and a cluster: only OI knows that the cluster repeats itself."""

import numpy as np
from matplotlib.figure import Figure

from tools.figures.common import analysed, save, table

CLUSTER = 12
APART_KM = 200
SOLVERS = {"OI": "global", "Cressman": "cressman --radius 300km"}

if __name__ == "__main__":
    x = np.linspace(-400, 400, 321)
    (east, north) = 6 * np.random.default_rng(0).standard_normal((2, CLUSTER))
    east = np.append(-APART_KM / 2, APART_KM / 2 + east)
    north = np.append(0, north)
    line = table("crowd_line", x)
    reports = table("crowd", east, north, t2m=np.sign(east))
    flags = f"-y {reports} --at {line} --mean 0 --sigma-b 1 --sigma-o 0.3 --length-scale 120km --qc none"
    figure = Figure((9, 3.4), dpi=100, layout="constrained")
    values, errors = figure.subplots(1, 2, sharex=True)
    for name, solver in SOLVERS.items():
        found = analysed("crowd", f"{flags} --solver {solver}")
        values.plot(x, found["t2m"], label=f"{name}: {found['t2m'][len(x) // 2]:+.2f} half way")
        errors.plot(x, np.sqrt(found["t2m_variance"]), label=name)
    values.plot(east, np.sign(east), "k.", label=f"one station, and {CLUSTER}")
    values.set(title="The analysis", xlabel="km")
    errors.set(title="Its true error, over σb", xlabel="km", ylim=(0, None))
    for axes in (values, errors):
        axes.legend(fontsize="small", frameon=False)
    save(figure)

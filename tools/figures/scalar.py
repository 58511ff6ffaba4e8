"""One report at the analysis point: its weight and the variance that remains, beside the closed forms."""

import numpy as np
from matplotlib.figure import Figure

from tools.figures.common import analysed, save, table

if __name__ == "__main__":
    ratio = np.geomspace(0.1, 10, 13)
    curve = np.geomspace(0.08, 12, 200)
    reports = table("scalar", 1000.0 * np.arange(len(ratio)), t2m=1.0, sigma_o=ratio)  # too far apart to interact
    found = analysed("scalar", f"-y {reports} --at {reports} --mean 0 --sigma-b 1 --length-scale 10km --qc none")
    figure = Figure((8, 3.2), dpi=100, layout="constrained")
    weight, variance = figure.subplots(1, 2, sharex=True)
    weight.semilogx(curve, 1 / (1 + curve**2), label="σb²/(σb² + σo²)")
    weight.plot(ratio, found["t2m_increment"], "k.", label="daoi")
    variance.plot(curve, curve**2 / (1 + curve**2), label="1/σa² = 1/σb² + 1/σo²")
    variance.plot(curve, np.minimum(curve**2, 1), ":", color="0.4", label="the better of the two alone")
    variance.plot(ratio, found["t2m_variance"], "k.", label="daoi")
    for axes, title in ((weight, "The report's weight"), (variance, "The analysis variance, over σb²")):
        axes.set(title=title, xlabel="σo/σb")
        axes.set_xticks([0.1, 0.3, 1, 3, 10], ["0.1", "0.3", "1", "3", "10"])
        axes.legend(fontsize="small", frameon=False, loc="upper right" if axes is weight else "lower right")
    save(figure)

"""The increment and the error of the analysis that `make demo` leaves."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from daoi.diagnostics.report.picture import draw_outlines
from daoi.diagnostics.report.region import Region
from tools.figures.common import save

if __name__ == "__main__":
    analysis = xr.load_dataset("build/demo/analysis.nc")
    used = pd.read_csv("build/demo/feedback.csv")
    used = used[used["status"] == "used"]
    lat = analysis["latitude"]
    lon = analysis["longitude"]
    region = Region(*(float(end) for x in (lon, lat) for end in (x.min(), x.max())))
    figure = Figure((11, 3.3), dpi=100, layout="constrained")
    maps = {
        "Analysis minus background, 18 March 1995, 15 UTC": (analysis["t2m_increment"], "YlOrRd"),
        "Its standard error, and the stations": (np.sqrt(analysis["t2m_variance"]), "Blues"),
    }
    for axes, (title, (values, colours)) in zip(figure.subplots(1, 2), maps.items(), strict=True):
        figure.colorbar(axes.pcolormesh(lon, lat, values, cmap=colours), ax=axes, label="K", shrink=0.85)
        draw_outlines(axes, region)
        axes.set_title(title)
    axes.plot(used["lon"], used["lat"], "k.", markersize=1)
    save(figure)

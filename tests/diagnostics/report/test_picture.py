from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import daoi
from daoi.api import inputs
from daoi.diagnostics.report.scene import Scene
from tests.support import CHECKED, field, twin_reports


def test_the_picture_has_the_pages_analysis_map_and_names_stay_text(cli):
    table = twin_reports(0, 100)
    table.loc[0, ["station", "t2m"]] = "\x1b[31m$x^$", 300
    analysis = daoi.analyse(field(), table, feedback="f.csv", output="a.nc", **CHECKED)
    assert (
        "\\x1b[31m$x^$" in cli("diagnose", "f.csv", "--plot", "p.png", "--threshold", "280", "--analysis", "a.nc").out
    )
    scene = Scene("t2m", daoi.diagnose("f.csv").rows["t2m"], inputs.layers(analysis.dataset, "the analysis"))
    scale = scene.scale(scene.themes[0], 0)
    classes = np.bincount(np.searchsorted(scale.edges, analysis.dataset["t2m"].values.ravel(), "right"))
    first_panel = imread(Path("p.png"))[:480, :700, :3]
    drawn = [np.isclose(first_panel, to_rgb(colour), atol=1e-3).all(axis=2).sum() for colour in scale.colours]
    assert np.corrcoef(classes, drawn[: len(classes)])[0, 1] > 0.9

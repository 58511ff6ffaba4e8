"""Make daoi/diagnostics/report/coastlines.npz from Natural Earth's 1:50m land, which is in the public domain.

    python tools/make_coastlines.py land-50m.json

The input is the TopoJSON file in the npm package world-atlas 2.0.2.
"""

import json
import sys
from pathlib import Path

import numpy as np

from daoi.diagnostics.report import maps


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    scale = topology["transform"]["scale"]
    translate = topology["transform"]["translate"]
    lines = []
    for arc in topology["arcs"]:
        points = np.round(100 * (np.cumsum(arc, axis=0) * scale + translate)).astype(int)
        # Land is closed along the date line and the south pole, which are not coasts.
        on_edge = (np.abs(points[:, 0]) >= 17_999) | (points[:, 1] <= -8_900)
        breaks = (on_edge[1:] & on_edge[:-1]) | (np.abs(np.diff(points[:, 0])) > 18_000)
        for piece in np.split(points, np.flatnonzero(breaks) + 1):
            lines += [piece, np.full((1, 2), maps.PEN_UP)]
    np.savez_compressed(Path(maps.__file__).with_name("coastlines.npz"), points=np.concatenate(lines).astype(np.int16))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

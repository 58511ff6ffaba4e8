"""Make daoi/diagnostics/report/outlines.npz from Natural Earth's 1:50m countries, which are in the public domain.

    python tools/make_outlines.py countries-50m.json

The input is the TopoJSON file in the npm package world-atlas 2.0.2.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from daoi.diagnostics.report import region


def _arcs(nested: list | int) -> Iterator[int]:
    """TopoJSON writes an arc that runs backwards as its complement."""
    if isinstance(nested, int):
        yield max(nested, ~nested)
    else:
        for part in nested:
            yield from _arcs(part)


def main(source: Path) -> None:
    topology = json.loads(source.read_text())
    scale = topology["transform"]["scale"]
    translate = topology["transform"]["translate"]
    countries = Counter(arc for x in topology["objects"]["countries"]["geometries"] for arc in set(_arcs(x["arcs"])))
    lines: dict[str, list[np.ndarray]] = {"coasts": [], "borders": []}
    for number, count in countries.items():
        points = np.round(100 * (np.cumsum(topology["arcs"][number], axis=0) * scale + translate)).astype(int)
        # Land is closed along the date line and the south pole, which are not coasts.
        on_edge = (np.abs(points[:, 0]) >= 17_999) | (points[:, 1] <= -8_900)
        breaks = (on_edge[1:] & on_edge[:-1]) | (np.abs(np.diff(points[:, 0])) > 18_000)
        for piece in np.split(points, np.flatnonzero(breaks) + 1):
            lines["borders" if count > 1 else "coasts"] += [piece, np.full((1, 2), region.PEN_UP)]
    coasts, borders = (np.concatenate(pieces).astype(np.int16) for pieces in lines.values())
    np.savez_compressed(Path(region.__file__).with_name("outlines.npz"), coasts=coasts, borders=borders)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

import numpy as np

from tests.support import B, field, grid_points, places, twin_reports

TABLE = twin_reports(0, 40)


STATIONS, D, GRID = places(TABLE), TABLE["t2m"].to_numpy() - 280, grid_points(field())


A = B(STATIONS, STATIONS) + 0.25 * np.eye(40)

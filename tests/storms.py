from benchmarks import radar as twin
from tests.upper_air import rows

ERRORS = {"sigma_b": 1e-3, "sigma_o": 1.0, "length_scale": "8km", "vertical_scale": "1500m"}


FLAGS = ["--sigma-b", "0.001", "--sigma-o", "1", "--length-scale", "8km", "--vertical-scale", "1500m"]


WARM_M, COLD_M = 3400.0, 5000.0  # the levels on either side of 0 °C, which is at 4,130 m


def air(**species):
    background = twin.dry_background(20, 10, columns=11)
    return background.assign(
        {name: background["qr"].copy(data=background["qr"] + value) for name, value in species.items()}
    )


def echo(dbz, height=WARM_M, **others):
    return rows("dbz", dbz, **{"lat": 20.0, "lon": 10.0, "height": height} | others)


def at(dataset, height=WARM_M):
    return dataset.sel(lat=20, lon=10, altitude=height, method="nearest")

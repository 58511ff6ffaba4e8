import base64
import json
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import daoi
from tests.support import FLAGS, GIVEN, TWIN, B, field, places, reports, twin_reports

TABLE = twin_reports(0, 500)


def test_statistics_equal_the_matrix_formulas():
    (group,) = daoi.diagnose(daoi.analyse(field(), TABLE, **GIVEN).feedback).groups
    d, HBH = TABLE["t2m"].to_numpy() - 280, B(places(TABLE), places(TABLE))
    Q = np.linalg.inv(HBH + 0.25 * np.eye(500))
    oma = d - HBH @ Q @ d
    expected = {
        "n": 500, "used": 500, "omb_mean": d.mean(), "omb_std": d.std(), "omb_rms": np.mean(d**2) ** 0.5,
        "oma_rms": np.mean(oma**2) ** 0.5, "loo_rms": np.mean((Q @ d / Q.diagonal()) ** 2) ** 0.5,
        "chi2": d @ Q @ d / 500, "dfs": np.trace(HBH @ Q),
        "desroziers_sigma_o": np.mean(oma * d) ** 0.5, "desroziers_sigma_b": np.mean((d - oma) * d) ** 0.5,
    }  # fmt: skip
    assert {key: group[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "shift", "words"),
    [
        ({}, 0, "nothing to change"),
        ({"sigma_o": 0.2}, 0, "too small"),
        ({"sigma_o": 1.5, "sigma_b": 4}, 0, "too large"),
        ({}, 3, "--background-bias mean"),
        ({"sigma_o": 0.05, "qc": "full"}, 0, "Quality control rejected"),
    ],
)
def test_the_verdict_says_what_is_wrong(options, shift, words):
    feedback = daoi.analyse(field(280.0 - shift), TABLE, **GIVEN | options).feedback
    assert words in " ".join(daoi.diagnose(feedback).verdicts["t2m"])


def test_with_no_forecast_the_weather_is_not_called_a_bias():
    rng, weather = np.random.default_rng(0), 300 - 3 * (TABLE["lat"] - 45)
    tables = [TABLE.assign(t2m=weather + 0.3 * rng.standard_normal(500) + 2 * (TABLE.index == 7)) for _ in range(3)]
    options = GIVEN | {"sigma_b": 20, "sigma_o": 0.3, "length_scale": 1000, "at": TABLE[["lat", "lon"]][:1]}
    found = daoi.diagnose([daoi.analyse(None, table, **options).feedback for table in tables])
    assert "no forecast" in found.verdicts["t2m"][0]
    assert "--background-bias" not in " ".join(found.verdicts["t2m"])
    biases = found.fit_bias().set_index("station")["bias"]
    assert biases.pop("S7") == pytest.approx(2, abs=0.5)
    assert biases.abs().max() < 0.5


def test_one_level_of_soundings_is_in_metres_if_heights_are_asked_for_and_the_rest_is_no_loss():
    levels = [TABLE[:30].assign(variable="z", value=49033.25, units="m2 s-2", pressure=p) for p in (300, 500, 850)]
    found = daoi.analyse(None, levels, var="gh", select={"level": 500}, grid="0/12/45/55/2", **GIVEN)
    assert found.dataset["gh"].attrs["units"] == "m"
    np.testing.assert_allclose(found.dataset["gh"], 5000)
    assert "off the grid" not in " ".join(daoi.diagnose(found.feedback).verdicts["gh"])


def test_a_mountain_is_not_called_a_bad_station():
    height = np.append([3000, 100], np.random.default_rng(0).exponential(300, 498))
    table = TABLE.assign(elevation=height, t2m=TABLE["t2m"] - 6.5 * (height - 300) / 1000 + 9 * (TABLE.index == 1))
    found = daoi.innovations(field(), table, qc="none")
    worst = [station["station"] for station in daoi.diagnose(found).worst_stations["t2m"]]
    assert found["omb"].abs().idxmax() == 0
    assert worst[0] == "S1"
    assert "S0" not in worst


def test_groups_by_column_level_and_hour_as_strict_json(cli):
    table = reports([50, 51, 52], 6, [281, 283, None], network=["a", "a", "b"], pressure=[848, 505, 500])
    daoi.innovations(field(), table.assign(time=["2020-06-01T11:50", "2020-06-01T12:10", "2020-06-01T13:00"])).to_csv(
        "omb.csv", index=False
    )

    def groups(by):
        found = json.loads(cli("diagnose", "omb.csv", "--json", "--by", by).out, parse_constant=pytest.fail)["groups"]
        return [(group[by], group["n"], group["used"], group["omb_mean"]) for group in found]

    assert groups("network") == [("a", 2, 2, 2), ("b", 1, 0, None)]
    assert groups("level") == [(500, 2, 1, 3), (850, 1, 1, 1)]
    assert groups("hour") == [(12, 2, 2, 2), (13, 1, 0, None)]
    assert groups("status") == [("missing", 1, 0, None), ("used", 2, 2, 2)]
    assert "Choose from: level, hour" in cli("diagnose", "omb.csv", "--by", "colour", status=2).err


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_stands_alone_and_names_stay_text(cli):
    name = "<script>alert(1)</script>\x1b[31m$x^$"
    table = TABLE.assign(time=np.resize(["2020-06-01T11:00", "2020-06-01T12:00"], 500), elevation=np.arange(500.0))
    table.loc[0, ["station", "t2m"]] = name, 300
    table.to_csv("obs.csv", index=False)
    field().to_netcdf("fc.nc")
    cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "-o", "an.nc", "--feedback", "fb.csv", *FLAGS[:-2])
    shown = cli("diagnose", "fb.csv", "--report", "r.html", "--plot", "p.png", "--analysis", "an.nc").out
    page = Page(Path("r.html").read_text())
    assert name in page.text
    assert "\x1b" not in shown
    assert "script" not in dict(page.tags)
    assert all(attrs[key].startswith("data:") for _, attrs in page.tags for key in ("src", "href") if key in attrs)
    images = {
        attrs["alt"]: base64.b64decode(attrs["src"].partition(",")[2]) for tag, attrs in page.tags if tag == "img"
    }
    assert len(images) == 8
    assert {"Increment", "Map of rejected reports", "Covariance by distance, and its fits"} < set(images)
    assert all(image.startswith(b"\x89PNG") for image in [*images.values(), Path("p.png").read_bytes()])


def test_fitted_files_are_read_back_by_analyse(cli):
    inputs = "-b", TWIN / "background.nc", "-y", TWIN / "obs.csv"
    cli("innovations", *inputs, "-o", "omb.csv")
    cli("diagnose", "omb.csv", "omb.csv", "--fit", "errors.toml", "--fit-bias", "bias.csv")
    Path("bad.txt").write_text(
        "# known faults\n1  # a spreadsheet took its zeros\n00002,t2m\n00003,msl\n00004 drifts\n00005 msl"
    )
    result = cli(
        "analyse", *inputs, "--errors", "errors.toml", "--bias", "bias.csv", "--blacklist", "bad.txt", "--feedback", "-"
    )
    assert "given errors" in result.err
    assert result.table["status"][:5].tolist() == ["blacklist", "blacklist", "used", "blacklist", "used"]
    np.testing.assert_allclose(result.table["omb"], 0, atol=1e-9)  # each station's two innovations are one

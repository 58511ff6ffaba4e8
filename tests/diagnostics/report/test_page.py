import base64
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

from tests.support import FLAGS, field, twin_reports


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
    table = twin_reports(0, 500).assign(
        time=np.resize(["2020-06-01T11:00", "2020-06-01T12:00"], 500), elevation=np.arange(500.0)
    )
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

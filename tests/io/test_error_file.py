from pathlib import Path

import pandas as pd
import pytest

from tests.support import FLAGS, field, reports


def test_a_field_is_found_beside_the_file_that_names_it(cli):
    Path("run").mkdir()
    field().to_netcdf("fc.nc")
    reports(50, 6, 282).to_csv("obs.csv")
    cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "-o", "run/last.nc", *FLAGS)
    Path("run/errors.toml").write_text(
        '[t2m]\nsigma_o = 0.5\n[[t2m.background]]\nvariance = "last.nc:t2m_variance"\n'
        'growth = 0.775\nlength_scale = "100km"'
    )
    cli(
        "analyse",
        "-b",
        "run/last.nc",
        "-y",
        "obs.csv",
        "--errors",
        "run/errors.toml",
        "--feedback",
        "fb.csv",
        "--save-errors",
        "saved.toml",
    )
    assert pd.read_csv("fb.csv")["sigma_b"][0] == pytest.approx(1)
    assert 'variance = "run/last.nc:t2m_variance"' in Path("saved.toml").read_text()
    assert (
        "both an input"
        in cli("analyse", "-b", "fc.nc", "-y", "obs.csv", "--errors", "saved.toml", "-o", "run/last.nc", status=2).err
    )

import numpy as np

from tests.upper_air import (
    atmosphere,
    rows,
)


def test_the_covariance_file_holds_the_blocks_between_variables(cli):
    rows("gh", 0, [500, 700], [45, 47]).to_csv("at.csv")
    atmosphere().to_netcdf("b.nc")
    cli("analyse", "-b", "b.nc", "--single-obs", "gh=5@44,9,500hPa", "--at", "at.csv", "--covariance", "Pa.npy")
    Pa = np.load("Pa.npy")
    assert Pa.shape == (8, 8)
    assert np.abs(Pa[:2, 2:]).max() > 0.1
    np.testing.assert_allclose(Pa, Pa.T)
    assert np.linalg.eigvalsh(Pa).min() > 0

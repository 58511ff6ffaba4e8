import daoi
from tests.upper_air import atmosphere


def test_heights_that_cross_are_warned_of(caplog):
    def run(depth):
        daoi.analyse(atmosphere(["gh"]), single_obs="gh=-2000@45,10,850hPa", length_scale=200, vertical_scale=depth)
        return caplog.text

    assert "below the one beneath" not in run("3lnp")
    assert "below the one beneath" in run("0.05lnp")

import pandas as pd
import pytest
import xarray as xr

import daoi
from tests.support import field, reports


def test_members_must_be_picked():
    members = xr.concat([field(280.0 + k) for k in range(3)], pd.Index([0, 1, 2], name="number"))
    with pytest.raises(daoi.DataError, match=r"(?s)number = 0, 1, 2.*--select number=0"):
        daoi.innovations(members, reports(50, 6, 282))
    assert daoi.innovations(members, reports(50, 6, 282), select={"member": 2})["omb"][0] == 0
    with pytest.raises(daoi.UsageError, match="has no step"):
        daoi.innovations(members, reports(50, 6, 282), select={"step": 2})

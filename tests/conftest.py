import gc
import io
import logging
import sys
import warnings
from dataclasses import dataclass

import pandas as pd
import pytest
from hypothesis import settings

from daoi.allocator import keep_freed_memory
from daoi.cli.main import run
from daoi.linalg import blas

blas.one_thread()  # the tests run side by side
keep_freed_memory()  # this and the next are as in the command's own process
gc.set_threshold(200_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def table(self):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), dtype={"station": str})


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs daoi in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DAOI_DEBUG", "1")
    for name in ("handlers", "propagate"):  # the command sets these, and later tests must find them as they were
        monkeypatch.setattr(logging.getLogger("daoi"), name, getattr(logging.getLogger("daoi"), name))

    def call(*arguments, stdin=b"", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            run([str(argument) for argument in arguments])
        result = Result(stop.value.code, *capsys.readouterr())
        assert result.status == status, result.err
        return result

    return call

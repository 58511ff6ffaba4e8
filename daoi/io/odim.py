"""In ODIM an attribute holds for all that lies below its group. xradar looks for each in one place only."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from daoi.io import scratch

_OF_A_MOMENT = ("quantity", "gain", "offset", "nodata", "undetect")


def _lacking(file: Any) -> Iterator[tuple[str, str, Any]]:
    """The group that xradar reads, the attribute that it lacks, and the value that holds there."""

    def stated(groups: list[str], name: str) -> list[Any]:
        return [file[group].attrs[name] for group in groups if group in file and name in file[group].attrs]

    for sweep in (name for name in file if name.startswith("dataset")):
        moments = [f"{sweep}/{name}" for name in file[sweep] if name.startswith("data")]
        for group, name in ((f"{moment}/what", name) for moment in moments for name in _OF_A_MOMENT):
            if not stated([group], name):
                yield from ((group, name, value) for value in stated([f"{sweep}/what", "what"], name)[:1])
        own = stated([f"{moment}/how" for moment in moments], "NI")
        if own or not stated([f"{sweep}/how"], "NI"):
            yield from ((f"{sweep}/how", "NI", value) for value in (own or stated(["how"], "NI"))[:1])


def with_attributes_inherited(path: Path) -> Path:
    """The file itself, or a scratch copy that states them where xradar looks."""
    import h5py

    with h5py.File(path) as file:
        lacking = list(_lacking(file))
    if not lacking:
        return path
    copy = shutil.copyfile(path, scratch.new_folder() / "volume")
    with h5py.File(copy, "r+") as file:
        for group, name, value in lacking:
            file.require_group(group).attrs[name] = value
    return copy

"""Which files of a Zarr store daoi wrote. Only a store that holds nothing else may be replaced."""

import json
import re
from pathlib import Path

from daoi.faults import UsageError, listing

ARRAYS = "daoi_arrays"  # an attribute of the store: the arrays that daoi put in it
_PART_OF_ARRAY = re.compile(r"zarr\.json|c(/\d+)*")


def _arrays_written(store: Path) -> set[str] | None:
    """None if daoi did not write the store."""
    try:
        attributes = json.loads((store / "zarr.json").read_bytes())["attributes"]
    except (OSError, ValueError, KeyError):
        return None
    if ARRAYS in attributes:
        return set(attributes[ARRAYS])
    # Release 0.1.0 did not list them. Its stores name the command that made them, or hold covariances alone.
    arrays = {path.parent.name for path in store.glob("*/zarr.json")}
    is_output = ".zarr" in str(attributes.get("history")) or any(name.endswith("_covariance") for name in arrays)
    return arrays if "daoi_version" in attributes and is_output else None


def _is_part_of(arrays: set[str], name: str) -> bool:
    array, _, part = name.partition("/")
    return name == "zarr.json" or (array in arrays and (not part or bool(_PART_OF_ARRAY.fullmatch(part))))


def check_replaceable(name: str) -> None:
    """Refuse a folder that holds anything which daoi did not write."""
    store = Path(name)
    if not any(store.iterdir()):
        return
    arrays = _arrays_written(store)
    if arrays is None:
        raise UsageError(
            f"{name} is a folder that daoi did not write, and replacing it would delete what it holds.\n"
            "Choose another name for the output, or remove the folder yourself."
        )
    names = (path.relative_to(store).as_posix() for path in store.rglob("*"))
    if others := sorted(name for name in names if not _is_part_of(arrays, name)):
        raise UsageError(
            f"{name} holds files that daoi did not write ({listing(others, 4)}), and replacing it would delete them.\n"
            "Move them out of it, or choose another name for the output."
        )

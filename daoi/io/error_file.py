"""Error models as TOML. A field that one names is found relative to the file."""

import os
import tomllib
from collections.abc import Sequence
from pathlib import Path

from daoi.background.layers import Layer
from daoi.faults import DataError
from daoi.io.formats import read_named_layers
from daoi.io.source import open_source
from daoi.model.error_model import ErrorModel


def read_errors(name: str) -> ErrorModel:
    source = open_source(name)
    try:
        tables = tomllib.loads(source.path.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeError) as cause:
        raise DataError(
            f"{source.name} is not valid TOML: {cause}.\n`daoi analyse --save-errors FILE` writes one to start from."
        ) from None

    def load(reference: str) -> tuple[str, Sequence[Layer]]:
        full = os.path.normpath(Path(name).parent / reference)
        return full, read_named_layers(full)

    return ErrorModel.from_dict(tables, source.name, load)


def write_errors(model: ErrorModel, name: str, path: Path) -> None:
    """`name` is where the file will end up."""
    path.write_text(model.to_toml(lambda reference: os.path.relpath(reference, Path(name).parent)), "utf-8")

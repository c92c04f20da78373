"""The data that is part of each format: docs/format.md, "Codes" and "Cells"."""

import functools
import os

from .. import _lookup

DATA_FOLDER = os.path.join(os.path.dirname(os.path.dirname(__file__)), "data")


def _read(name: str) -> bytes:
    with open(os.path.join(DATA_FOLDER, name), "rb") as file:
        return file.read()


def code_lengths(version: int) -> bytes:
    return _read(f"code-lengths-{version}.bin")


def cell_weights(version: int) -> bytes:
    return _read(f"cell-weights-{version}.bin") if version > 1 else b""


@functools.cache
def load(version: int) -> _lookup.FormatTables:
    return _lookup.FormatTables(version, code_lengths(version), cell_weights(version))

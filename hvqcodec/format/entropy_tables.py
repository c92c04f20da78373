"""The format's prefix codes: docs/format.md, "Codes"."""

import functools
import os

from .. import _lookup

DATA_FOLDER = os.path.join(os.path.dirname(os.path.dirname(__file__)), "data")
LENGTHS_FILE = os.path.join(DATA_FOLDER, "code-lengths-1.bin")


@functools.cache
def load() -> _lookup.EntropyTables:
    with open(LENGTHS_FILE, "rb") as file:
        return _lookup.EntropyTables(file.read())

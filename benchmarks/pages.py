"""Putting measured tables into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def put_table(page: str, name: str, heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Replace the table that follows the comment `<!-- name -->`, and print it."""
    table = "".join(f"| {' | '.join(map(str, row))} |\n" for row in (heads, ["---"] * len(heads), *rows))
    path, marker = DOCS / page, f"<!-- {name} -->\n"
    text, found = re.subn(rf"{marker}(\|.*\n)*", lambda match: marker + table, path.read_text())
    if found != 1:
        raise ValueError(f"{page} should have the comment {marker.strip()} once")
    path.write_text(text)
    print(f"{name}\n{table}", flush=True)

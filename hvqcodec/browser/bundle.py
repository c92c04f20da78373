"""The player as one script that fetches nothing. A page at a file:// address can load neither modules nor data."""

import base64
import functools
import json
import posixpath
import re
from collections import defaultdict
from pathlib import Path

from ..format import codebook_file
from ..format.tables import DATA_FOLDER

PACKAGE = Path(DATA_FOLDER).parent
ELEMENT = "web/hvq-video.js"
_WORKER, _ASSETS = "web/worker/main.js", "web/assets.js"

# The only forms that the player's modules use.
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
# Comments on lines of their own, which would be carried in every page and notebook output.
_COMMENT = re.compile(r"^ *(//[^\n]*|/\*\*((?!\*/).)*\*/)\n", re.MULTILINE | re.DOTALL)


def data_url(data: bytes) -> str:
    return f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"


@functools.cache
def player_script() -> str:
    files = {path.name: path.read_bytes() for path in sorted(Path(DATA_FOLDER).iterdir()) if path.is_file()}
    codebook = Path(codebook_file.BUILTIN_FILE).name
    files[codebook] = codebook_file.without_tables(files[codebook])
    urls = json.dumps({name: data_url(data) for name, data in files.items()})
    worker = json.dumps(_joined(_WORKER, f"export const dataUrl = (name) => ({urls})[name];"))
    start = f'const url = URL.createObjectURL(new Blob([{worker}], {{ type: "text/javascript" }}));\n'
    return _joined(ELEMENT, start + "export const startWorker = () => new Worker(url);")


def _joined(entry: str, assets: str) -> str:
    """Each module becomes a function that runs after those that it imports, and returns what others take from it."""
    bodies: dict[str, str] = {}
    taken: defaultdict[str, set[str]] = defaultdict(set)

    def add(name: str) -> None:
        def link(found: re.Match[str]) -> str:
            other = posixpath.normpath(posixpath.join(posixpath.dirname(name), found[2]))
            taken[other].update(re.findall(r"\w+", found[1]))
            if other not in bodies:
                add(other)
            return f'const {found[1]} = modules["{other}"];'

        source = assets if name == _ASSETS else (PACKAGE / name).read_text("utf-8")
        bodies[name] = _IMPORT.sub(link, _EXPORT.sub("", _COMMENT.sub("", source)))

    add(entry)
    modules = "".join(
        f'modules["{name}"] = (() => {{\n{body}\nreturn {{ {", ".join(sorted(taken[name]))} }};\n}})();\n'
        for name, body in bodies.items()
    )
    return f'(() => {{\n"use strict";\nconst modules = {{}};\n{modules}}})();'

"""The HTML around the player. Names and notes come from users and their files, so all of them are escaped."""

import html
import os
from collections.abc import Sequence

from .bundle import ELEMENT, data_url, player_script

EXTENSIONS = (".html", ".htm")
MOST_PAGE_BYTES = 100_000_000  # of video; a browser needs several times as much memory to open the page

_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{
  display: flex; flex-direction: column; align-items: center; justify-content: center; gap: 10px;
  box-sizing: border-box; min-height: 100vh; margin: 0; padding: 10px 0;
  background: #0e0f11; color: #a4a9b3; font: 14px system-ui, sans-serif;
}}
h1, p {{ margin: 0 10px; font: inherit; overflow-wrap: anywhere; }}
hvq-video {{ width: max(var(--width), 720px); max-height: calc(100vh - 50px); }}
</style>
<h1>{title}</h1>
{body}
</html>
"""


def embedded_player(url: str, attributes: Sequence[str], notes: Sequence[str], without_script: str) -> str:
    """The element with its video and its script. It shows the text `without_script` where scripts may not run."""
    return (
        f'<hvq-video {" ".join(attributes)} src="{url}">{without_script}</hvq-video>\n'
        + paragraphs(notes)
        + f"<script>{player_script()}</script>"
    )


def paragraphs(texts: Sequence[str]) -> str:
    # A notebook would take dollar signs for mathematics, if not for these classes.
    return "".join(f'<p class="mathjax_ignore tex2jax_ignore">{_as_text(text)}</p>\n' for text in texts)


def whole_page(name: str, video: bytes, lead_in: int = 0, notes: Sequence[str] = (), looping: bool = False) -> bytes:
    """It needs no other file. The `lead_in` frames are there only for later ones to be predicted from."""
    attributes = ["autofocus", *["autoplay", "loop"] * looping]
    url = data_url(video) + f"#lead-in={lead_in}" * bool(lead_in)
    return _page(name, embedded_player(url, attributes, notes, "This player needs JavaScript."))


def served_page(name: str, url: str, loop: bool, paused: bool) -> bytes:
    attributes = " ".join(["autofocus", *["autoplay"] * (not paused), *["loop"] * loop])
    element = f'<hvq-video {attributes} src="{url}">This player needs JavaScript.</hvq-video>'
    return _page(name, f'{element}\n<script type="module" src="{ELEMENT}"></script>')


def _page(name: str, body: str) -> bytes:
    return _PAGE.format(title=_as_text(os.path.basename(name)), body=body).encode()


def _as_text(text: str) -> str:
    """A file's name may hold bytes that are no characters."""
    return html.escape(text).encode(errors="replace").decode()

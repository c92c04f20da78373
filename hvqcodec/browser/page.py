"""The HTML around the player. Names and notes come from users and their files, so all of them are escaped."""

import base64
import html
import os
from collections.abc import Sequence

from .bundle import ELEMENT, player_script

EXTENSIONS = (".html", ".htm")
MAX_PAGE_BYTES = 100_000_000  # of video; a browser needs several times as much memory to open the page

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
# The video comes in parts, since one data URL would take a browser several times the memory and the time.
_PART = 1 << 20
_UNPACK = """
const parts = [...document.querySelectorAll(".part")].map((part) => {
  const text = atob(part.text), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  part.remove();
  return bytes;
});
document.querySelector("hvq-video").src = URL.createObjectURL(new Blob(parts.splice(0)));
"""


def element(attributes: Sequence[str], without_script: str = "This player needs JavaScript.") -> str:
    return f"<hvq-video {' '.join(attributes)}>{without_script}</hvq-video>\n"


def paragraphs(texts: Sequence[str]) -> str:
    # A notebook would take dollar signs for mathematics, if not for these classes.
    return "".join(f'<p class="mathjax_ignore tex2jax_ignore">{_as_text(text)}</p>\n' for text in texts)


def whole_page(name: str, video: bytes, notes: Sequence[str] = (), looping: bool = False) -> bytes:
    """It needs no other file."""
    parts = (base64.b64encode(video[start : start + _PART]).decode() for start in range(0, len(video), _PART))
    return _page(
        name,
        element(["autofocus", *["autoplay", "loop"] * looping]),
        paragraphs(notes),
        *(f'<script type="text/plain" class="part">{part}</script>\n' for part in parts),
        f"<script>{player_script()}{_UNPACK}</script>",
    )


def served_page(name: str, url: str, autoplay: bool, loop: bool, muted: bool = False) -> bytes:
    attributes = [f'src="{url}"', "autofocus", *["autoplay"] * autoplay, *["loop"] * loop, *["muted"] * muted]
    return _page(name, element(attributes), f'<script type="module" src="{ELEMENT}"></script>')


def _page(name: str, *body: str) -> bytes:
    return _PAGE.format(title=_as_text(os.path.basename(name)), body="".join(body)).encode()


def _as_text(text: str) -> str:
    """A file's name may hold bytes that are no characters."""
    return html.escape(text).encode(errors="replace").decode()

"""What Jupyter shows for a video and for a frame."""

import io
from collections.abc import Sequence

import numpy as np

from .bundle import data_url, player_script
from .page import element, paragraphs

MAX_BYTES = 2_000_000  # of video, which the notebook's file holds for as long as the output stays
MAX_FIRST_FRAME_BYTES = 10_000_000


def player_html(name: str, video: bytes, shown: int, count: int, damage: Sequence[str]) -> str:
    """`video` has the first `shown` of a file's `count` frames."""
    notes = list(damage) if count or damage else [f"{name} has no frames."]
    if shown < count:
        part = f"only the first {shown:,}" if shown else "none"
        notes.append(
            f"To keep the notebook small, this shows {part} of the {count:,} frames of {name}. "
            "hvq play --browser plays them all."
        )
    if not shown:
        return paragraphs(notes)
    # Without the second of these, JupyterLab would take the player's keys as commands.
    attributes = [f'src="{data_url(video)}"', "data-lm-suppress-shortcuts"]
    player = element(attributes, "Trust this notebook, or run the cell again, to play the video.")
    return f"{player}{paragraphs(notes)}<script>{player_script()}</script>"


def png(pixels: np.ndarray) -> bytes:
    from PIL import Image

    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG", compress_level=3)
    return file.getvalue()

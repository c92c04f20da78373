"""What Jupyter shows for a video and for a frame."""

import io
from collections.abc import Sequence

import numpy as np

from .bundle import data_url, player_script
from .page import element, paragraphs

MOST_BYTES = 2_000_000  # of video, which the notebook's file holds for as long as the output stays
MOST_FIRST_FRAME_BYTES = 10_000_000


def player_html(video: bytes | None, notes: Sequence[str]) -> str:
    if video is None:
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

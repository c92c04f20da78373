"""A reader as the value of a notebook's cell."""

import os

from ..browser import notebook
from ..errors import HVQValueError
from .catalogue import Catalogue
from .excerpt import Excerpt


def preview_html(catalogue: Catalogue) -> str | None:
    """None for a reader that is closed, or of a pipe, which showing it would use up."""
    try:
        catalogue.source.check_open()
    except HVQValueError:
        return None
    if not catalogue.source.seekable:
        return None
    excerpt, name = Excerpt(catalogue, 0, None, notebook.MOST_BYTES), os.path.basename(catalogue.source.name)
    whole = excerpt.whole
    if not (excerpt.frames or whole):
        excerpt = Excerpt(catalogue, 0, 1, notebook.MOST_FIRST_FRAME_BYTES)
    notes = excerpt.damage
    if whole and not excerpt.frames:
        notes = notes or [f"{name} has no frames."]
    elif not whole:
        catalogue.survey()
        if excerpt.frames < catalogue.count:
            shown = f"only the first {excerpt.frames:,}" if excerpt.frames else "none"
            notes.append(
                f"To keep the notebook small, this shows {shown} of the {catalogue.count:,} frames of {name}. "
                "hvq play --browser plays them all."
            )
    return notebook.player_html(excerpt.data if excerpt.frames else None, notes)

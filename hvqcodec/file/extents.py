"""Telling a byte source where a file's GOPs lie, so that one for which each read is costly can fetch them whole."""

import functools
import weakref

import numpy as np

from .demuxer import Demuxer


def share_extents(demuxer: Demuxer) -> None:
    demuxer.source.gop_around = functools.partial(_gop_around, weakref.ref(demuxer))  # no cycle keeps a file open


def _gop_around(reference: "weakref.ref[Demuxer]", offset: int) -> range | None:
    """By the parts of the index that have been read already."""
    if (demuxer := reference()) is None:
        return None
    contents = demuxer.contents
    offsets = contents.points.rows[:, 2]
    if contents.pages is not None:  # each of which follows its key frames
        row = int(np.searchsorted(offsets, offset, "right"))
        if (keys := contents.pages.get(row)) is None:
            return None
        offsets = np.append(keys.rows[:, 2], offsets[row])
    after = int(np.searchsorted(offsets, offset, "right"))
    return range(offsets[after - 1], offsets[after]) if 0 < after < len(offsets) else None

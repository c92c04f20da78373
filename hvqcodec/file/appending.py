"""Finding where a file can go on: after its last whole record, and with the index that it has so far."""

import contextlib
from typing import NamedTuple

from ..errors import DamageError, HVQValueError
from .byte_source import open_source
from .damage import Gap
from .demuxer import Demuxer
from .description import Description
from .header import Header
from .index import BY_TICKS, IndexBuilder, SeekPoint
from .muxer import Progress
from .records import DESCRIPTION, INTER, PAGE, SIDE_KINDS, SOUND, record_bytes
from .sound import LOOK_AHEAD, Splicer, parse_sound
from .walk import Walk


class Older(NamedTuple):
    """What a file holds already. `progress.size` is where its index, or the record that was torn, starts."""

    header: Header
    description: Description
    progress: Progress
    hidden: int  # frames
    first_ticks: int
    splicer: Splicer  # which has seen the end of its sound


def read_older(path: str, name: str) -> Older | None:
    """None if it has no frames to keep. It changes nothing."""
    with contextlib.closing(open_source(path, name)) as source:
        if not source.size():
            return None
        demuxer = Demuxer(source)
        if demuxer.header.format_1 and demuxer.header.width:
            remedy = "write the new frames to another file, or convert this one with hvq encode -q 100"
            raise HVQValueError(f"{name} has format version 1, and new frames would have version 2: {remedy}")
        progress = _from_index(demuxer) if demuxer.header.finished and demuxer.is_complete() else None
        progress = progress or _from_records(demuxer)
        if not progress.frames:
            return None
        if demuxer.description_lost:
            raise _refusal(Gap(0, 0, "the file's start is damaged"), name)
        shown = demuxer.numbering.shown_before(progress.frames)
        if any(sum(run) > progress.frames for run in demuxer.numbering.runs):  # which would hide new frames
            raise _refusal(Gap(shown, None, "the file is cut short"), name)
        hidden, first = progress.frames - shown, next(demuxer.walk(demuxer.first).packets(), None)
        return Older(
            demuxer.header, demuxer.description, progress, hidden, first.ticks if first else 0, _splicer(demuxer)
        )


def _from_index(demuxer: Demuxer) -> Progress | None:
    """Its last page stays where it is, however few key frames it has."""
    contents, index = demuxer.contents, IndexBuilder()
    if contents.pages is None:
        return None
    for number, ticks, offset in contents.points.rows.tolist():
        index = index._replace(first_key=SeekPoint(number, ticks, offset)).with_page(offset)
    return Progress(contents.frames, contents.index_offset, contents.last_ticks, index)


def _from_records(demuxer: Demuxer) -> Progress:
    """A writer to a pipe marks its file as finished from the start, so the mark is not heeded."""

    def refuse(gap: Gap) -> None:
        raise _refusal(gap.as_shown(demuxer.numbering), demuxer.source.name)

    walk = Walk(demuxer.source, demuxer.header._replace(finished=False), demuxer.first, refuse)
    index, size, ticks, descriptions = IndexBuilder(), 0, None, list[bytes]()
    for record in walk.packets(others=[PAGE, *SIDE_KINDS]):
        if record.key:
            page, index = index.with_key_frame(record.number, record.ticks, record.offset, record.checksum)
            if page:
                refuse(Gap(record.number, record.number, "a page of the index is missing"))
            if gop := walk.pass_gop(record):
                size, ticks = walk.offset, record.ticks + gop.ticks
                index = index.with_inter_frames(ticks, bytes(gop.steps))
                continue
        elif record.kind == INTER:
            index = index.with_inter_frames(record.ticks)
        elif record.kind == PAGE and index.keys.length:
            index = index.with_page(record.offset)
        elif record.kind == DESCRIPTION:
            descriptions.append(record_bytes(DESCRIPTION, record.data))
        size, ticks = record.end, record.ticks
    return Progress(walk.due, size, ticks, index, owed=descriptions[0] if len(descriptions) == 1 else b"")


def _splicer(demuxer: Demuxer) -> Splicer:
    splicer, tracks = Splicer(), demuxer.description.tracks
    if tracks:
        start = demuxer.last_up_to(BY_TICKS, demuxer.refresh().last_ticks - LOOK_AHEAD).number
        for record in demuxer.packets(lambda _: None, demuxer.numbering.shown_before(start), side=True):
            if record.kind == SOUND:
                with contextlib.suppress(DamageError):
                    splicer.admits(parse_sound(record.data, tracks))
    splicer.join()
    return splicer


def _refusal(gap: Gap, name: str) -> DamageError:
    return DamageError(f"{gap.describe(name)}. It is left as it is: append to the copy that hvq repair makes")

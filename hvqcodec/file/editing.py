"""Cutting, joining and repairing files. Packets are copied, so every frame stays exactly as it was."""

import contextlib
import os
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import BinaryIO

from ..errors import DamageError, FormatError, HVQTypeError, HVQValueError, os_errors
from ..support.arguments import frame_number, whole_number
from ..support.byte_sink import open_sink
from ..support.drafts import staged
from ..support.extensions import extension, names_another_format
from ..support.paths import Path, check_output, is_special
from ..support.streams import name_of
from .byte_source import open_source, source_name
from .damage import Gap, Reporter, saved_despite, summarised
from .demuxer import Demuxer
from .description import Description, Start, sound_difference
from .header import picture_difference
from .muxer import Muxer
from .records import DAMAGED
from .remux import Copier, Part, foreseen_hidden


def cut(
    source: Path | BinaryIO, target: Path, start: int = 0, stop: int | None = None, *, overwrite: bool = False
) -> int:
    """Copy the frames from number `start` up to `stop` to a new file, with their sound and data. Returns their count.

    The new file's times start at 0. It also holds, hidden, the few earlier frames that these depend on. If some are
    damaged, the others are saved, and then DamageError says what was lost.
    """
    start = whole_number("start", start, 0)
    stop = None if stop is None else whole_number("stop", stop, start + 1)
    with contextlib.ExitStack() as stack:
        demuxer = open_packets(stack, source)
        count = demuxer.refresh().shown
        frame_number(start, count, demuxer.source.name)
        part = Part(demuxer, start, None if stop is None or stop >= count else stop)
        return checked_copy(*copy_parts([part], [source], target, overwrite, ticks=0))


def join(sources: Iterable[Path | BinaryIO], target: Path, *, overwrite: bool = False) -> int:
    """Copy files one after another to a new file, with their sound and data. Returns its count of frames.

    Each starts one interval after the last frame before it, or just where it did if they are segments in a row. Where
    their metadata differs, the earlier file's is kept. Damage is handled as in `cut`.
    """
    if isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read") or not isinstance(sources, Iterable):
        raise HVQTypeError('join takes a list of files and a target, as in join(["a.hvq", "b.hvq"], "all.hvq")')
    if not (sources := list(sources)):
        raise HVQValueError("join needs at least one file")
    with contextlib.ExitStack() as stack:
        parts = [Part(open_packets(stack, source)) for source in sources]
        return checked_copy(*copy_parts(parts, sources, target, overwrite))


def repair(source: Path, target: Path, overwrite: bool) -> tuple[int, list[str], bool]:
    """The count of frames that survive, what there is to say of the damage, and whether it has cost anything."""
    with contextlib.ExitStack() as stack:
        part = Part(open_packets(stack, source, despite_damage=True))
        return copy_parts([part], [source], target, overwrite, in_its_place=True)


def open_packets(stack: contextlib.ExitStack, file: Path | BinaryIO, despite_damage: bool = False) -> Demuxer:
    source = stack.enter_context(contextlib.closing(open_source(file, source_name(file))))
    demuxer = Demuxer(source, despite_damage, despite_damage)
    if demuxer.header.finished or not source.seekable:
        demuxer.is_complete()  # which finds out an index that is another file's, and refuses a pipe
    return demuxer


def copy_parts(
    parts: Sequence[Part],
    sources: Sequence[object],
    target: Path,
    overwrite: bool,
    ticks: int | None = None,
    in_its_place: bool = False,
) -> tuple[int, list[str], bool]:
    """As `repair` returns. The target appears only once it is whole. Only a copy `in_its_place` stays a segment."""
    name = name_of(target, "__fspath__")
    check_output(name, [getattr(each, "name", each) if hasattr(each, "read") else each for each in sources], overwrite)
    if name == "-" or is_special(name):
        raise HVQValueError(f"the target must be a file, and {name} is a pipe or a device")
    if names_another_format(name):
        raise HVQValueError(f"{name} would hold HVQ, not {extension(name)}: name it .hvq, and then use hvq decode")
    filled = [part for part in parts if part.demuxer.header.width] or parts
    first = filled[0].demuxer.description
    description = _joint_description(filled)._replace(hidden=foreseen_hidden(parts), start=_start_of(filled[0], ticks))
    description = description._replace(start=first.start, segment=first.segment) if in_its_place else description
    for part, following in pairwise(parts):
        ours, link = part.demuxer.description, following.demuxer.description.segment
        if ours.segment and ours.start and link and link.follows(ours.start.clock):
            part.next_start = link.after
    with staged(name) as draft:
        while True:
            account = _Account()
            with os_errors(name), open(draft, "wb", buffering=0) as file:
                muxer = Muxer(sink := open_sink(file, name=name), filled[0].header, description)
                with contextlib.closing(sink):
                    (copier := Copier(muxer, account.add, ticks)).copy(parts)
                    muxer.finish()
            if (hidden := tuple(copier.hidden.runs)) == description.hidden:
                break
            description = description._replace(hidden=hidden)  # damage has moved them, and their list comes first
        account.close()
        if not (count := copier.hidden.shown_before(muxer.progress.frames)):
            if account.messages:
                raise DamageError(f"no frame survives, so {name} is not written: {summarised(account.messages)}")
            raise FormatError(f"{parts[0].demuxer.source.name} has no frames")
    return count, account.messages, account.costly


def checked_copy(count: int, messages: list[str], costly: bool) -> int:
    if costly:
        raise saved_despite(messages)
    return count


class _Account:
    """Of the damage that one pass meets."""

    def __init__(self) -> None:
        self.messages, self.costly = list[str](), False
        self._file: Demuxer | None = None
        self._reporter = Reporter("")

    def add(self, demuxer: Demuxer, gap: Gap) -> None:
        if demuxer is not self._file:
            self.close()
            self._file, self._reporter = demuxer, Reporter(demuxer.source.name, [], self.messages.append)
        if gap.end == gap.first and gap.reason == DAMAGED and not gap.other_loss and not demuxer.header.format_1:
            tags = gap.first == 0 and demuxer.description_lost
            gap = gap._replace(other_loss=f"no frames are lost, but {'tags' if tags else 'sound or data'} may be")
        self.costly |= gap.end != gap.first or bool(gap.other_loss)
        self._reporter.report(gap)

    def close(self) -> None:
        self._reporter.flush()


def _start_of(part: Part, ticks: int | None) -> Start | None:
    """Of a copy in which the part's first frame has those ticks, or else its own."""
    start, first = part.demuxer.description.start, part.first_ticks or 0
    return start and start.moved(first, first if ticks is None else ticks)


def _joint_description(parts: Sequence[Part]) -> Description:
    """A file with no sound is silent among those that have some."""
    files, metadata = [part.demuxer for part in parts], dict[str, object]()
    sounding = [file for file in files if file.description.tracks]
    for file in files:
        _refuse(files[0], file, picture_difference(files[0].header, file.header))
        metadata |= {key: value for key, value in file.description.metadata.items() if key not in metadata}
    for file in sounding:
        _refuse(sounding[0], file, sound_difference(sounding[0].description.tracks, file.description.tracks))
    return Description(metadata, sounding[0].description.tracks if sounding else ())


def _refuse(first: Demuxer, other: Demuxer, difference: tuple[str, str] | None) -> None:
    if difference:
        both = f"{first.source.name} has {difference[0]}, and {other.source.name} has {difference[1]}"
        raise HVQValueError(f"these files cannot be joined without encoding again: {both}")

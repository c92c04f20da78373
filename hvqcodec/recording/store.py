"""A recording's folder, as its one writer sees it: packets go to segments, old ones go away, and the disk may fail."""

import contextlib
import errno
import io
import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..errors import FormatError, described, os_error, os_errors
from ..file.appending import read_older
from ..file.description import Description, Link, Start
from ..file.folder import Folder, Segment, name_after, segment_of
from ..file.header import RECORDING, STATE_OFFSET, Header
from ..file.muxer import Muxer
from ..file.records import TICKS_PER_SECOND, Packet
from ..support import files, locks
from ..support.byte_sink import ByteSink, open_sink
from ..support.paths import anchored, check_name
from ..support.wording import counted
from ..support.workers import Shield
from .retention import Keep, Retention
from .timeline import steady_clock

_RETRY, _REMINDER, _REVIEW = TICKS_PER_SECOND, 600 * TICKS_PER_SECOND, 60 * TICKS_PER_SECOND


@dataclass
class _Open:
    sink: ByteSink
    muxer: Muxer
    header: Header
    start: int
    link: Link

    def segment(self) -> Segment | None:
        frames, size, ticks = self.muxer.progress[:3]
        totals = frames, size, ticks or 0
        return segment_of(self.sink.name, self.header, self.start, self.link, *totals) if frames else None


class Store:
    """Once it is open, a failure of the disk is a `note`, and costs the frames until a new segment can be begun."""

    def __init__(self, path: str, keep: Keep, note: Callable[[str], object]) -> None:
        self._folder, self._retention, self._note = Folder(anchored(path)), Retention(keep), note
        self._open: _Open | None = None
        self._shield, self._undeleted = Shield(), set[str]()
        self._room, self._review_at = math.inf, 0.0  # for the open segment, and by the steady clock
        self._failed_at = self._told_at = -math.inf
        self._lost_in_a_row = self.frames = self.lost = self.size = self.count = 0
        check_name(path)
        with os_errors(path):
            os.makedirs(path, exist_ok=True)
        self._lock = self._take_lock()
        try:
            self._finish_last()
        except BaseException:
            self.close()
            raise

    def segments(self) -> list[Segment]:
        """From any thread."""
        current = self._open
        return self._folder.segments(current.segment() if current else None)

    @property
    def wants_new_segment(self) -> bool:
        """With a limit on the size, no segment may be so large that deleting it leaves next to nothing."""
        if self._open:
            return self._open.muxer.progress.size > self._retention.keep.size / 2
        return steady_clock() - self._failed_at > _RETRY

    def begin(self, header: Header, description: Description, start: int, after: int = 0) -> None:
        """With no gap, it starts that many ticks `after` the one that is open."""
        link = Link(self._open.start, after) if self._open and after else Link()
        self.finish()
        with self._despite_the_disk():
            if not os.path.exists(self._lock.name):  # someone has removed the folder
                with contextlib.suppress(FileExistsError):
                    os.mkdir(self._folder.path)
                self._lock, old = self._take_lock(), self._lock
                locks.release(old)
            name = name_after(next(reversed(self._folder.names()), None), start)
            sink = open_sink(os.path.join(self._folder.path, name), "keep")
            muxer = Muxer(sink, header, description._replace(start=Start(start), segment=link))
            self._open, self._review_at = _Open(sink, muxer, header._replace(finished=False), start, link), 0

    def write(self, packets: Sequence[Packet]) -> None:
        """One frame, and what goes with it."""
        frames = self.frames
        if current := self._open:
            with self._despite_the_disk():
                if current.sink.has_lost_its_name():
                    raise os_error(errno.ENOENT, "it was deleted while it was being written", current.sink.name)
                size = current.muxer.progress.size
                current.muxer.write(*packets)
                self.frames, self.count = frames + 1, self.count + (not size)
                self.size += current.muxer.progress.size - size
        if self.frames == frames:
            self.lost, self._lost_in_a_row = self.lost + 1, self._lost_in_a_row + 1
        elif self._lost_in_a_row and steady_clock() - self._failed_at > 2 * _RETRY:
            self._note(f"recording again: {self._lost_in_a_row} frames could not be stored")
            self._lost_in_a_row, self._told_at = 0, -math.inf
        self.tidy()

    def tidy(self) -> None:
        """Delete what has expired, but not before a frame has come, as the command may be a mistake."""
        current, keep = self._open and self._open.segment(), self._retention.keep
        due = steady_clock() >= self._review_at or (current and current.size > self._room)
        if keep == Keep() or not (due and self.frames + self.lost):
            return
        self._room, self._review_at = math.inf, steady_clock() + min(_REVIEW, keep.ticks / 10)
        try:
            segments = self.segments()
        except OSError:
            return  # which the next write tells of
        room = keep.size - sum(each.size for each in segments if each.path != (current and current.path))
        expired = [each for each in self._retention.expired(segments) if not locks.is_held(each.path)]
        if expired and self.frames + self.lost == 1:
            self._note(f"deleting {counted(len(expired), 'older segment')}, up to {expired[-1].name}")
        for segment in expired:
            room += segment.size
            self._delete(segment)
        self._room = room if room >= (current.size if current else 0) else math.inf

    def finish(self) -> None:
        """The open segment, if there is one."""
        with self._despite_the_disk():
            self._shield.run(self._finish)

    def close(self) -> None:
        try:
            self.finish()
            self._review_at = 0
            self.tidy()
        finally:
            locks.release_and_delete(self._lock)

    def _finish(self) -> None:
        if current := self._open:
            try:
                with contextlib.closing(current.sink):
                    if size := current.muxer.progress.size:
                        current.muxer.finish()
                        self.size += current.muxer.progress.size - size
            finally:
                self._open = None

    @contextlib.contextmanager
    def _despite_the_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with contextlib.suppress(OSError):
                self._shield.run(self._finish)
            self._failed_at = steady_clock()
            if self._failed_at - self._told_at > _REMINDER:
                full = error.errno in (errno.ENOSPC, errno.EDQUOT)
                cause = f"the disk of {self._folder.path} is full" if full else described(error)
                self._note(f"{cause}: frames are not stored until that is put right")
                self._told_at = self._failed_at

    def _delete(self, segment: Segment) -> None:
        try:
            if self._folder.read(segment.name):  # as another file may have taken its name since it was listed
                files.remove(segment.path)
        except OSError as error:
            if segment.name not in self._undeleted:  # each review tries again
                self._undeleted.add(segment.name)
                self._note(f"an old segment cannot be deleted: {described(error)}")

    def _take_lock(self) -> io.FileIO:
        path = self._folder.lock_path
        with os_errors(self._folder.path):
            file = files.patiently(lambda: io.FileIO(path, "a"))
        if not (locks.hold(file, wait=False) and locks.is_held_here(path) and os.fstat(file.fileno()).st_nlink):
            file.close()
            raise os_error(errno.EBUSY, "another recorder is writing to this folder", self._folder.path)
        return file

    def _finish_last(self) -> None:
        """After a crash it plays as it is, but has no index."""
        segment = next(filter(None, map(self._folder.read, self._folder.names()[-1:])), None)
        if not segment or segment.complete:
            return
        try:
            with contextlib.closing(open_sink(segment.path, "append")) as sink:
                if older := read_older(segment.path, segment.path):
                    sink.resume(older.progress.size, STATE_OFFSET, RECORDING)
                    Muxer(sink, older.header, older.description, progress=older.progress).finish()
            self._note(f"{segment.name} was left unfinished: its {segment.frames} frames are kept")
        except (OSError, FormatError):
            self._note(f"{segment.name} was left unfinished, and stays as it is: hvq info --verify checks it")

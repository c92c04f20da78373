"""Choosing which ranges of a remote file to ask for, and keeping the latest."""

from collections.abc import Callable
from typing import NamedTuple

from .remote_file import RemoteFile

MAX_KEPT_WHOLE = 64 << 20  # of a file whose server sends no ranges
_KEPT, _LEAST_COUNTED = 8 << 20, 1 << 14  # the second limits the number of chunks
_SMALL, _STEP, _MAX_AT_ONCE, _MAX_REQUEST = 1 << 12, 1 << 16, 4 << 20, 64 << 20
_WORTH_A_REQUEST = 1 << 18  # bytes that take about as long as a round trip
_OVERLAP = 64  # by which a look at a part's last record may reach past it


class _Chunk(NamedTuple):
    start: int
    stop: int
    data: bytes
    run_start: int  # since when reading has gone on in order


class RangeCache:
    """Requests grow while reading goes on in order. `part_around` gives the offsets that are used together with one.

    The chunks are replaced in one step, so they need no lock.
    """

    def __init__(self, file: RemoteFile) -> None:
        self._file = file
        self.clear()

    def clear(self) -> None:
        self._chunks = [_Chunk(0, len(self._file.head), self._file.head, 0)]

    def read(
        self, offset: int, count: int, only_those: bool, part_around: Callable[[int], range | None] | None
    ) -> tuple[int, bytes]:
        """An offset and the bytes from there, which include as many of those as the file has."""
        position, stop, parts = offset, min(offset + count, self._file.size), []
        while position < stop:
            chunk = next((each for each in reversed(self._chunks) if each.start <= position < each.stop), None)
            chunk = chunk or self._fetch(position, stop, only_those, part_around(position) if part_around else None)
            if position == offset and stop <= chunk.stop:
                return chunk.start, chunk.data
            parts.append(memoryview(chunk.data)[position - chunk.start :][: stop - position + _STEP])
            position = chunk.stop
        return offset, b"".join(parts)

    def _fetch(self, offset: int, stop: int, only_those: bool, part: range | None) -> _Chunk:
        file, chunks = self._file, self._chunks
        whole = not file.sends_ranges and file.size <= MAX_KEPT_WHOLE
        end = min((each.start for each in chunks if each.start > offset), default=file.size)
        # A short way on, or where the server would send them anyway, the bytes between are taken too.
        earliest = 0 if whole else max(part.start, offset - _WORTH_A_REQUEST) if part else offset - _STEP
        before = max((each for each in chunks if earliest <= each.stop <= offset), key=lambda c: c.stop, default=None)
        start, run_start = (before.stop, before.run_start) if before else (offset, offset)
        if part and (before or not only_those):
            run, rest = start - run_start, part.stop + _OVERLAP - start
            ahead = min(rest, max(_WORTH_A_REQUEST, min(run, _MAX_AT_ONCE)))
            at_once = run <= ahead or run_start >= part.start
            limit = start + (ahead if at_once else min(run, _MAX_REQUEST))
        elif before:
            limit, at_once = start + min(max(_STEP, 3 * (start - run_start)), _MAX_REQUEST), False
        else:  # an index is read from its end backwards
            start = run_start = max(0, min(offset, file.size - _SMALL))
            limit, at_once = start + _SMALL, True
        needed = min(stop, end)
        limit = max(needed, min(limit, end))
        # Of a long range, the rest comes in while these bytes are being used.
        wanted = limit if at_once or limit - needed <= _WORTH_A_REQUEST else needed + _STEP
        data = file.fetch(start, needed, wanted, limit)
        chunk = _Chunk(start, start + len(data), data, run_start)
        self._keep(chunk, _KEPT + 2 * file.size * whole)
        return chunk

    def _keep(self, chunk: _Chunk, room: int) -> None:
        chunks = [*self._chunks, chunk]
        excess = sum(max(len(each.data), _LEAST_COUNTED) for each in chunks) - room
        while excess > 0 and len(chunks) > 1:
            excess -= max(len(chunks.pop(0).data), _LEAST_COUNTED)
        self._chunks = chunks

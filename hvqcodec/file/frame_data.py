"""Users' values for single frames: docs/format.md, "Frame data"."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple, overload

from ..errors import DamageError
from ..format import varint
from ..format.json_values import from_json
from ..support.arguments import frame_number, frame_numbers
from .damage import Gap
from .demuxer import Demuxer
from .index import SeekPoint
from .records import DATA, Packet, RecordParser


def data_packet(number: int, text: bytes) -> Packet:
    return Packet(DATA, varint.pack(number) + text)


def split_data(body: bytes) -> tuple[int, bytes] | None:
    """The frame's stored number and the JSON, unless it makes no sense."""
    with contextlib.suppress(DamageError):
        (number,), position = varint.unpack(body, 0, 1)
        return number, body[position:]
    return None


def data_after(demuxer: Demuxer, frame: Packet) -> bytes:
    """The JSON of a frame, or nothing. In a pipe it must be the last one read, and this waits for the next byte."""
    with contextlib.suppress(DamageError):
        if demuxer.source.read(frame.end, 1) == DATA.to_bytes():
            return _text_at(demuxer, frame.end, frame.number)
    return b""


def _text_at(demuxer: Demuxer, offset: int, number: int) -> bytes:
    """Nothing, if the record there is not that frame's."""
    data = split_data(RecordParser(demuxer.source, demuxer.header).read(offset, {}).data)
    return data[1] if data and data[0] == number else b""


class _Gop(NamedTuple):
    key: tuple[SeekPoint, int]
    offsets: dict[int, int]  # of the records, by their frames' stored numbers
    gaps: list[Gap]


class FrameData(Sequence[Any]):
    """`video.data`: what was written with each frame, or None. It decodes no picture, and threads may share it."""

    def __init__(self, demuxer: Demuxer) -> None:
        self._demuxer = demuxer
        self._gop: _Gop | None = None

    def __len__(self) -> int:
        return self._demuxer.refresh().shown

    @overload
    def __getitem__(self, number: int) -> Any: ...
    @overload
    def __getitem__(self, number: slice) -> list[Any]: ...
    def __getitem__(self, number: int | slice) -> Any:
        if isinstance(number, slice):
            return [self._value(each) for each in frame_numbers(number, len(self))]
        return self._value(frame_number(number, len(self), self._demuxer.source.name))

    def __repr__(self) -> str:
        return f"<the data of the frames of {self._demuxer.source.name!r}>"

    def _value(self, shown: int) -> Any:
        demuxer = self._demuxer
        number = demuxer.numbering.stored(shown)
        _, offsets, gaps = self._read_gop(number)
        with contextlib.suppress(DamageError):
            if number in offsets:
                return from_json(_text_at(demuxer, offsets[number], number))
            # Its record would be just after the frame's, so damage that starts at the next frame may have hit it.
            if demuxer.header.format_1 or not any(gap.first - 1 <= number and gap.reaches(number + 1) for gap in gaps):
                return None
        raise DamageError(f"{demuxer.source.name} is damaged at frame {shown}: any data that it had is lost")

    def _read_gop(self, number: int) -> _Gop:
        key, gop = self._demuxer.gop_of(number), self._gop
        if gop is None or gop.key != key:
            gop = _Gop(key, {}, [])
            for record in self._demuxer.walk(key[0], gop.gaps.append).packets(others=[DATA]):
                if record.kind != DATA:
                    if record.number >= key[1]:
                        break
                elif data := split_data(record.data):
                    gop.offsets[data[0]] = record.offset
            self._gop = gop
        return gop

"""The file: a header, a record for each frame, and an index."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from . import version1
from .codebook import Codebook
from .conventions import MAX_TIME, ByteReader, require
from .packets import KINDS, MAX_ERROR, Decoder, Layout, distance_of, read_kind
from .side_records import (
    DATA_RECORD,
    DESCRIPTION_RECORD,
    SIDE_RECORDS,
    SOUND_RECORD,
    TIMES_RECORD,
    SideRecords,
    check_times,
)
from .strips import BGR, GREY16

KEY_RECORD, INTER_RECORD, INDEX_RECORD, PAGE_RECORD = 0xA7, 0xA5, 0xA9, 0xC0

Entry = tuple[int, int, int]  # A key frame's number and time, and a record's offset.


class Frame(NamedTuple):
    time: int  # In microseconds.
    y: bytes
    u: bytes
    v: bytes


class Image(NamedTuple):
    """A lossless frame that has no Y, U and V."""

    time: int
    channels: int  # 1 for grey, and 3 for blue, green and red.
    pixels: bytes  # Row by row, with each pixel's channels together.
    bits: int = 8  # Or 16, and then each sample is a u16.


class FileHeader(NamedTuple):
    version: int
    width: int
    height: int
    max_error: int
    bits: int
    needs_index: bool
    codebook: Codebook | None

    def allows(self, layout: Layout) -> bool:
        return self[:5] == (layout.version, layout.width, layout.height, layout.max_error, bits_of(layout.kind))


def bits_of(kind: int) -> int:
    return 16 if kind == GREY16 else 8


def read_file_header(reader: ByteReader) -> FileHeader:
    require(reader.take(8) == b"\x89HVQ\r\n\x1a\n", "not an .hvq file")
    version, width, height = reader.u8(), reader.u16(), reader.u16()
    require(version in KINDS, "unknown version")
    require(reader.u32() != 0 and reader.u32() != 0, "bad frame rate")
    # Pixel aspect and siting say how to show the planes, not how to decode them.
    reader.take(8)
    bits = bits_of(read_kind(reader, version))
    require(reader.u8() < 3, "unknown siting")
    codebook_size, max_error = (0, reader.u32()) if version == 3 else (reader.u32(), 0)
    require(max_error <= MAX_ERROR, "max_error is too large")
    reader.check_crc(0, "the header")
    state = reader.u8()
    require(state in (0, 255), "unknown state")
    codebook = None
    if codebook_size > 0:
        start, shape_section = reader.position, reader.take(codebook_size)
        reader.check_crc(start, "the codebook")
        codebook = Codebook(shape_section)
    return FileHeader(version, width, height, max_error, bits, state == 255, codebook)


def read_entries(reader: ByteReader) -> list[Entry]:
    """Each number is coded as the change in its step, which is 0 while key frames come regularly."""
    entries, steps, values = [], [0, 0, 0], [0, 0, 0]
    while reader.remaining:
        for column in range(3):
            steps[column] += reader.signed_varint()
            values[column] += steps[column]
        entries.append((values[0], values[1], values[2]))
    return entries


def decode_file(
    data: bytes, used: Counter[str] | None = None, side: SideRecords | None = None
) -> Iterator[Frame | Image]:
    """Decode from start to end, and yield the frames that are shown. A new `side` is filled on the way.

    That needs no index, so the index is only compared with what was found.
    """
    used = Counter() if used is None else used
    side = SideRecords() if side is None else side
    reader = ByteReader(data)
    header = read_file_header(reader)
    old = header.version == 1
    if header.codebook:
        used[f"embedded codebook, sizes = {len(header.codebook.stored)}"] += 1
    decoder = Decoder(header.codebook, used)
    times: list[int] = []  # Of each frame, as are the checksums.
    checksums: list[int] = []
    keys: list[Entry] = []  # Those that are in no page yet.
    pages: list[Entry] = []
    first_record, end_of_frame, end_of_page = reader.position, 0, 0
    announces_hiding = False  # In version 1.

    while reader.remaining:
        start, kind, size = reader.position, reader.u8(), reader.varint()
        if kind == KEY_RECORD:
            number = reader.varint()
            announces_hiding |= start == first_record and reader.padded
            time, time_is_padded, packet = reader.signed_varint(), reader.padded, reader.take(size)
            checksums.append(reader.check_crc(start, "a key record"))
            require(number == len(times), "frames are missing")
            keys.append((number, time, start))
        elif kind == INTER_RECORD:
            delay, time_is_padded, packet = reader.varint(), reader.padded, reader.take(size)
            reference = len(times) - (1 if old else distance_of(packet))
            require(reference >= 0, "a frame has no reference")
            checksums.append(reader.check_crc(start, "an inter record", 0 if old else checksums[reference]))
            time = times[reference] + delay
        elif kind == INDEX_RECORD:
            require(size <= (1 << 24), "the index is too large")
            body = ByteReader(reader.take(size))
            reader.check_crc(start, "the index")
            totals = body.varint(), body.varint(), body.signed_varint()
            require(totals == (start, len(times), times[-1] if times else 0), "the index does not describe this file")
            if old:
                version1.check_index_entries(body, keys)
            else:
                require(not keys and read_entries(body) == pages, "the index does not match the pages")
            ending = (reader.position - start).to_bytes(4, "little") + b"HVQi"
            require(reader.take(reader.remaining) == ending, "the file's last bytes are wrong")
            used.update({"index": 1, "several pages": len(pages) > 1})
            return
        else:
            require((kind == PAGE_RECORD or kind in SIDE_RECORDS) and not old, "unknown kind of record")
            require(size <= (1 << 27), "a record is too large")
            body = ByteReader(reader.take(size))
            reader.check_crc(start, "a record")
            if kind == PAGE_RECORD:
                require(1 <= len(keys) <= 1024 and read_entries(body) == keys, "a page does not match the key frames")
                pages.append((keys[0][0], keys[0][1], start))
                keys, end_of_page = [], reader.position
                used["page"] += 1
            elif kind == TIMES_RECORD and start == end_of_page:
                check_times(body.data, checksums[pages[-1][0]], times[pages[-1][0] :])
                used["times"] += 1
            elif kind == DESCRIPTION_RECORD:
                side.add_description(body.data, start == first_record, used)
            elif kind == SOUND_RECORD:
                side.add_sound(body.data, used)
            elif kind == DATA_RECORD:
                side.add_data(body.data, len(times) - 1 if start == end_of_frame else None, used)
            else:
                used["record for later use"] += 1
            continue

        require(abs(time) <= MAX_TIME, "a time is out of range")
        require(not times or time >= times[-1], "time goes back")
        arrays = decoder.decode(packet)
        require((packet[0] >> 7) == (kind == KEY_RECORD), "a packet is in the wrong kind of record")
        require(decoder.layout is not None and header.allows(decoder.layout), "a frame does not match the header")
        hidden = time_is_padded if old else side.hides(len(times))
        times.append(time)
        end_of_frame = reader.position
        if hidden:
            require(announces_hiding or not old, "the first record does not announce hidden frames")
            used[f"hidden {'key' if kind == KEY_RECORD else 'inter'} frame"] += 1
        elif len(arrays) == 3:
            yield Frame(time, *arrays)
        else:
            yield Image(time, 3 if decoder.layout.kind == BGR else 1, arrays[0], header.bits)

    require(not header.needs_index, "the file was cut before its index")

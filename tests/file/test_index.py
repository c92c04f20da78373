import io
import tracemalloc

import numpy as np
import pytest
from damaged import flipped, read_despite_damage, records_of, unclosed
from helpers import Pipe, same
from linked import chain, decodes, file_of, layers, packets_for, pictures_of

import hvqcodec
from hvqcodec import DamageError
from hvqcodec.file import header, index, records
from hvqcodec.file.dialects import DIALECTS
from hvqcodec.file.places import Place
from hvqcodec.format import checksum, limits, varint

PACKETS = packets_for(chain(2100, 1))
DATA = file_of(PACKETS)
RECORDS = records_of(DATA)


def test_every_key_frame_is_in_the_index():
    video = hvqcodec.open(io.BytesIO(DATA))
    for number in (0, 1, 1023, 1024, 1025, 2047, 2048, 2099):
        assert video._catalogue.group_of(number) == (RECORDS[number][:3], number + 1)
        with decodes() as decoded:
            assert video.frame_number(video[number].time) == number
        assert decoded == [number]


@pytest.mark.parametrize("last", [1023, 2047, 2099])
def test_a_damaged_page_loses_no_frames(last):
    data = flipped(RECORDS[last].end + 9, 0, DATA)
    video = hvqcodec.open(io.BytesIO(data))
    assert [round(30 * frame.time) for frame in video[::31]] == list(range(0, 2100, 31))
    assert video._catalogue.group_of(last)[0].number == video.frame_number(last / 30) == last
    frames, lost, messages = read_despite_damage(io.BytesIO(data), last)
    assert (len(frames), lost, len(messages)) == (2100 - last, [], 1)


def test_ten_hours_of_key_frames_open_and_seek_with_a_few_reads():
    """The file has the whole list of pages, but only the page and the frame that are looked at."""
    count, size, sought = 10 * 3600 * 60, 100_000, 1_500_000
    draft, parts = index.IndexDraft(), {0: DATA[: header.HEADER_BYTES]}
    for first in range(0, count, limits.MAX_PAGE_ENTRIES):
        end = min(count, first + limits.MAX_PAGE_ENTRIES)
        for number in range(first, end) if first <= sought < end else [first]:
            draft = draft.with_key_frame(Place(number, number * 10**6 // 60, 100 + number * size))
        parts[end * size - 9000], draft = draft.turn_page(end * size - 9000)
    parts[100 + sought * size] = records.key_record(PACKETS[0], sought, sought * 10**6 // 60)
    ending = parts[count * size] = draft.ending(count * size, count, (count - 1) * 10**6 // 60)

    class Sparse(io.BytesIO):
        position = total = 0

        def seek(self, offset, whence=0):
            self.position = offset + (count * size + len(ending) if whence else 0)
            return self.position

        def read1(self, size):
            start = max(offset for offset in parts if offset <= self.position)
            data = parts[start][self.position - start :][:size]
            self.position, self.total = self.position + len(data), self.total + len(data)
            return data

    file = Sparse()
    video = hvqcodec.open(file)
    assert (len(video), round(video.duration), video[sought].time) == (count, 36_000, sought / 60)
    assert file.total < 30_000


def test_the_writer_keeps_one_page_in_memory():
    draft = index.IndexDraft()
    tracemalloc.start()
    for number in range(8 * limits.MAX_PAGE_ENTRIES):
        if draft.page_is_full:
            draft = draft.turn_page(1000 * number)[1]
        draft = draft.with_key_frame(Place(number, 33_333 * number, 1000 * number))
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used < 20_000


@pytest.mark.parametrize(
    "values",
    [[], [0, 0], [2, 0, 90], [0, 0, 90, 0, 0, 0], [0, 0, 90, 18, 0, 0], [0, 0, 0], [0, 0, 2000], [0, 0, 1 << 62]],
)
def test_entries_that_do_not_fit_the_file_are_refused(values):
    assert index.parse_places(varint.pack(0, 0, 90), DIALECTS[2], range(9), 1000)[0] == (0, 0, 45)
    with pytest.raises(DamageError, match="does not fit"):
        index.parse_places(varint.pack(*values), DIALECTS[2], range(9), 1000)


def test_a_run_of_numbers_unpacks_at_once():
    values = [0, *(int(1.9**power) for power in range(68)), (1 << 63) - 1]
    assert np.array_equal(varint.unpack_all(varint.pack(*values)), values)
    assert varint.unpack(varint.pack(*values), 0, len(values))[0] == values
    for bad in (b"\x01\x80", b"\x80" * 9 + b"\x01"):
        with pytest.raises(DamageError, match="cut short or too long"):
            varint.unpack_all(bad)
        with pytest.raises(DamageError, match="cut short or too long"):
            varint.unpack(bad, 0, 2)


def with_other_records(packets):
    """Before every frame. Each holds a sound key record, which a reader that did not skip it would take for a frame."""
    plain = file_of(packets)
    data, draft = plain[: header.HEADER_BYTES], index.IndexDraft()
    for record in records_of(plain):
        body = records.key_record(packets[0], record.number, 0) if record.number % 3 else b""
        data += records.record_bytes(records.SKIPPED[1 + record.number % 15], body)
        draft = draft.with_key_frame(Place(*record[:2], len(data))) if record.key else draft
        data += plain[record.offset : record.end]
    return data + draft.ending(len(data), len(packets), record.ticks)


def test_records_of_other_kinds_are_skipped():
    packets = packets_for(layers(40))
    data, pictures = with_other_records(packets), pictures_of(packets)
    for file in (io.BytesIO(data), Pipe(data), io.BytesIO(unclosed(data)[:-12])):
        assert same(hvqcodec.open(file), pictures)
    video = hvqcodec.open(io.BytesIO(data))
    assert same(video[::-3], pictures[::-3])
    assert type(video._seekers._free[0][0]._outline).__name__ == "HoppedOutline"
    assert same(video.frames(11), pictures[11:])


def test_a_damaged_record_of_another_kind_is_reported_and_loses_no_frames():
    data = with_other_records(packets_for(layers(9)))
    frames, lost, messages = read_despite_damage(io.BytesIO(flipped(records_of(data)[3].offset - 1, 0, data)))
    assert (len(frames), lost, len(messages)) == (9, [], 1)


def test_a_kind_that_may_not_be_skipped_is_damage():
    joint = RECORDS[1].offset
    with pytest.raises(DamageError, match="damaged"):
        list(hvqcodec.open(io.BytesIO(DATA[:joint] + checksum.append(b"\xd0\x00") + DATA[joint:])))

import io
import tracemalloc

import numpy as np
import pytest
from damaged import demuxer_of, flipped, read_despite_damage, records_of
from linked import chain, decodes, file_of, key_record, packets_for

import hvqcodec
from hvqcodec import DamageError
from hvqcodec.file import header, index
from hvqcodec.format import checksum, limits, varint

PACKETS = packets_for(chain(2100, 1))
DATA = file_of(PACKETS)
RECORDS = records_of(DATA)


def test_every_key_frame_is_in_the_index():
    video = hvqcodec.open(io.BytesIO(DATA))
    for number in (0, 1, 1023, 1024, 1025, 2047, 2048, 2099):
        assert demuxer_of(DATA).gop_of(number) == ((number, RECORDS[number].ticks, RECORDS[number].offset), number + 1)
        with decodes() as decoded:
            assert video.frame_number(video[number].time) == number
        assert decoded == [number]


@pytest.mark.parametrize("last", [1023, 2047, 2099])
def test_a_damaged_page_loses_no_frames(last):
    data = flipped(RECORDS[last].end + 9, 0, DATA)
    video = hvqcodec.open(io.BytesIO(data))
    assert [round(30 * frame.time) for frame in video[::31]] == list(range(0, 2100, 31))
    assert demuxer_of(data).gop_of(last)[0].number == video.frame_number(last / 30) == last
    frames, lost, messages = read_despite_damage(io.BytesIO(data), last)
    assert (len(frames), lost, len(messages)) == (2100 - last, [], 1)


def test_ten_hours_of_key_frames_open_and_seek_with_a_few_reads():
    """The file has the whole list of pages, but only the page and the frame that are looked at."""
    count, size, sought = 10 * 3600 * 60, 100_000, 1_500_000
    builder, parts = index.IndexBuilder(), {0: DATA[: header.HEADER_BYTES]}
    for first in range(0, count, limits.MAX_PAGE_ENTRIES):
        end = min(count, first + limits.MAX_PAGE_ENTRIES)
        for number in range(first, end) if first <= sought < end else [first]:
            _, builder = builder.with_key_frame(number, number * 10**6 // 60, 100 + number * size)
        parts[end * size - 9000], builder = builder._end_page(end * size - 9000)
    parts[100 + sought * size] = key_record(PACKETS[0], sought, sought * 10**6 // 60)
    ending = parts[count * size] = builder.ending(count * size, count, (count - 1) * 10**6 // 60)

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
    builder = index.IndexBuilder()
    tracemalloc.start()
    for number in range(8 * limits.MAX_PAGE_ENTRIES):
        _, builder = builder.with_key_frame(number, 33_333 * number, 1000 * number)
    used = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used < 20_000


@pytest.mark.parametrize(
    "values",
    [[], [0, 0], [2, 0, 90], [0, 0, 90, 0, 0, 0], [0, 0, 90, 18, 0, 0], [0, 0, 0], [0, 0, 2000], [0, 0, 1 << 62]],
)
def test_entries_that_do_not_fit_the_file_are_refused(values):
    assert index.parse_entries(varint.pack(0, 0, 90), range(9), 1000)[0] == (0, 0, 45)
    with pytest.raises(DamageError, match="does not fit"):
        index.parse_entries(varint.pack(*values), range(9), 1000)


def test_a_run_of_numbers_unpacks_at_once():
    values = [0, *(int(1.9**power) for power in range(68)), (1 << 63) - 1]
    assert np.array_equal(varint.unpack_all(varint.pack(*values)), values)
    assert varint.unpack(varint.pack(*values), 0, len(values))[0] == values
    for bad in (b"\x01\x80", b"\x80" * 9 + b"\x01"):
        with pytest.raises(DamageError, match="cut short or too long"):
            varint.unpack_all(bad)
        with pytest.raises(DamageError, match="cut short or too long"):
            varint.unpack(bad, 0, 2)


def test_a_kind_that_may_not_be_skipped_is_damage():
    joint = RECORDS[1].offset
    with pytest.raises(DamageError, match="damaged"):
        list(hvqcodec.open(io.BytesIO(DATA[:joint] + checksum.append(b"\xd0\x00") + DATA[joint:])))

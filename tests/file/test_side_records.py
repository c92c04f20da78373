import io
import zlib

import pytest
import sides
from damaged import demuxer_of, flipped, read_despite_damage, records_of, unclosed
from helpers import Pipe, same
from linked import ancestry, chain, decodes, file_of, key_record, layers, packets_for, pictures_of
from sides import file_with_sides, is_side

import hvqcodec
from hvqcodec import DamageError
from hvqcodec.file.records import SIDE_KINDS, record_bytes
from hvqcodec.format import checksum, varint


class Trickle(Pipe):
    def read1(self, size):
        return super().read1(min(size, 97))


def with_decoys(packets):
    """Most hold an intact key record, which a reader that looked inside would take for a frame."""
    bodies = [key_record(packets[0], number + 1, 0) if number % 3 else b"" for number in range(len(packets))]
    return file_of(
        packets, sides={number: record_bytes(SIDE_KINDS[number % 15], body) for number, body in enumerate(bodies)}
    )


def test_a_reader_of_frames_skips_them_and_seeks_as_cheaply(monkeypatch):
    packets = packets_for(layers(40))
    data, pictures = with_decoys(packets), pictures_of(packets)
    for file in (io.BytesIO(data), Pipe(data), io.BytesIO(unclosed(data)[:-12])):
        assert same(hvqcodec.open(file), pictures)
    video = hvqcodec.open(io.BytesIO(data))
    assert same(video.frames(11), pictures[11:])
    checked, is_valid = [], checksum.is_valid
    monkeypatch.setattr(checksum, "is_valid", lambda *arguments: checked.append(1) or is_valid(*arguments))
    with decodes() as decoded:
        assert same(video[::-3], pictures[::-3])
    assert len(checked) == len(decoded) == len(ancestry(packets, range(39, -1, -3)))


def test_the_demuxer_gives_them_in_their_places():
    data = file_of(packets_for(chain(3)), sides={0: record_bytes(0xC1, b"a") + record_bytes(0xCF, b""), 2: b""})
    found = [(each.kind, each.number, each.ticks) for each in records_of(data, side=True)]
    assert found == [(0xA7, 0, 0), (0xC1, 1, 0), (0xCF, 1, 0), (0xA5, 1, 33_333), (0xA5, 2, 66_667)]


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe, Trickle])
def test_damage_costs_only_the_records_that_it_hits_and_the_frames_that_depend_on_those(kind):
    for seed in range(150):
        data, frames, survivors = sides.damaged(seed)
        numbers, found, gaps = sides.read(data, kind)
        assert (numbers, [(side, body) for side, _, body in found]) == (frames, survivors), seed
        assert gaps, seed
        lost = {number for gap in gaps for number in range(gap.first, 99 if gap.end is None else gap.end)}
        assert [number for number in range(max(frames, default=-1) + 2) if number not in lost][: len(frames)] == frames


def test_a_flipped_bit_in_a_key_frame_costs_no_side_record():
    data = with_decoys(packets_for(chain(70)))
    key, expected = records_of(data)[0], [each.data for each in records_of(data, side=True) if is_side(each)]
    for position in range(key.offset, key.end, 5):
        numbers, found, gaps = sides.read(flipped(position, position % 8, data))
        assert (numbers, [body for *_, body in found], [gap[:2] for gap in gaps]) == ([], expected, [(0, 70)])


@pytest.mark.parametrize("kind", [io.BytesIO, Trickle])
def test_one_of_any_size_outlives_its_key_frame(kind):
    data, expected = sides.with_a_large_one()
    assert sides.read(data, kind)[1] == expected


@pytest.mark.parametrize("kind", [io.BytesIO, Trickle])
@pytest.mark.parametrize("junk", [10, 50_000, 200_000])
def test_one_of_64_kib_is_found_where_no_size_leads_to_it(kind, junk):
    record = record_bytes(0xC3, bytes(65_528))
    data = file_of(packets_for(chain(2)), sides={0: bytes(junk) + record})
    assert (len(record), sides.read(data, kind)[:2]) == (1 << 16, ([0, 1], [(0xC3, 1, bytes(65_528))]))


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_a_damaged_size_near_the_end_of_a_recording_is_not_taken_for_its_stop(kind):
    for data in sides.with_damaged_sizes():
        with pytest.raises(DamageError):
            list(hvqcodec.open(kind(data)))


def test_a_recording_may_stop_at_any_byte():
    found = records_of(sides.RECORDING, side=True)
    for length in range(found[-6].offset, found[-1].end):
        whole = [record for record in found if record.end <= length]
        assert records_of(sides.RECORDING[:length], side=True) == whole


def test_a_damaged_one_is_reported_and_loses_no_frames():
    data = file_with_sides(packets_for(layers(9)))
    frames, lost, messages = read_despite_damage(io.BytesIO(flipped(records_of(data)[3].offset - 1, 0, data)))
    assert (len(frames), lost, messages) == (9, [], ["the stream: the file is damaged; no frames are lost"])


def test_a_live_stream_does_not_wait_for_a_false_one():
    packets = packets_for(chain(9, 1))
    data = file_of(packets, sides={1: b"\x00\xc1\xff\x7f" * 9})
    arrived = list(demuxer_of(data).packets(lambda gap: None))[4].end

    class Live(Pipe):
        def read1(self, size):
            assert self.tell() < arrived
            return super().read1(min(size, arrived - self.tell()))

    frames = iter(hvqcodec.open(Live(data), on_damage="skip"))
    with pytest.warns(hvqcodec.DamageWarning, match="no frames are lost"):
        assert same([next(frames) for _ in range(5)], pictures_of(packets[:5]))


def test_false_ones_cost_little_and_do_not_end_the_search(monkeypatch):
    packets, decoys = packets_for(chain(4)), (b"\xc1" + varint.pack(59_996)) * 100_000
    data, checked, crc32 = file_of(packets, sides={1: decoys}), [], zlib.crc32
    monkeypatch.setattr(zlib, "crc32", lambda part, seed=0: checked.append(len(part)) or crc32(part, seed))
    assert same(read_despite_damage(io.BytesIO(data))[0], pictures_of(packets))
    assert len(decoys) < sum(checked) < 200 * len(decoys)

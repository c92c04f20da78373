import io
import itertools
import os
import zlib

import pytest
from damaged import (
    DATA,
    DECODED,
    ENDS,
    FRAMES,
    RECORDING,
    STARTS,
    flipped,
    lost_with,
    read_despite_damage,
    records_of,
    unclosed,
    without,
)
from helpers import (
    Pipe,
    encode,
    read_hvq,
    same,
)
from linked import chain, dependants, file_of, layers, packets_for, pictures_of, tangle

import hvqcodec
from hvqcodec import DamageError, DamageWarning, Decoder, FormatError
from hvqcodec._lookup import NO_SLOT, SEQUENCE_PERIOD
from hvqcodec.file import header, records
from hvqcodec.format import varint


def frames_until_error(file):
    frames = []
    with pytest.raises(FormatError), hvqcodec.open(file) as video:
        frames.extend(video)
    return frames


def test_a_cut_at_any_byte_gives_the_frames_before_it_and_then_an_error():
    for length in range(len(DATA)):
        whole = sum(end <= length for end in ENDS)
        assert same(frames_until_error(io.BytesIO(DATA[:length])), DECODED[:whole])
        if whole:
            with hvqcodec.open(io.BytesIO(DATA[:length])) as video:
                assert len(video) == whole
                assert same([video[-1]], [DECODED[whole - 1]])


def test_a_recording_may_stop_at_any_byte_without_an_error():
    for length in range(header.HEADER_BYTES, len(DATA)):
        assert same(read_hvq(io.BytesIO(RECORDING[:length])), DECODED[: sum(end <= length for end in ENDS)])


def test_no_flipped_bit_goes_unnoticed():
    for position in range(len(DATA)):
        frames = frames_until_error(io.BytesIO(flipped(position, position % 8)))
        assert same(frames, DECODED[: sum(end <= position for end in ENDS)])


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_no_flipped_bit_goes_unnoticed_in_a_recording_that_was_never_closed(kind):
    for number, position, bit in itertools.product(range(7, 12), range(8), range(8)):
        data = flipped(STARTS[number] + position, bit, RECORDING[: ENDS[-1]])
        assert same(frames_until_error(kind(data)), DECODED[:number])


def test_a_loss_with_no_known_end_is_listed():
    data = flipped(STARTS[8] + 1, 7, RECORDING[: ENDS[-1]])
    with pytest.warns(DamageWarning, match="from 8 on"), hvqcodec.open(io.BytesIO(data), on_damage="skip") as video:
        assert same(video, DECODED[:8])
    assert [(frames.start, frames.stop) for frames in video.lost] == [(8, 8)]


@pytest.mark.parametrize("written", [STARTS[3], ENDS[3] - 1])
def test_frames_that_arrive_just_as_the_reader_meets_the_end_are_no_damage(written):
    class Growing(io.BytesIO):
        visible = written

        def read1(self, size):
            data = super().read1(max(0, min(size, self.visible - self.tell())))
            self.visible = self.visible if data else ENDS[-1]
            return data

    assert same(hvqcodec.open(Growing(RECORDING)).frames(), DECODED[:3])


@pytest.mark.parametrize("links", [chain(12), layers(12)])
def test_a_size_that_is_badly_damaged_is_not_taken_for_a_stopped_recording(links):
    data = file_of(packets_for(links))
    found = records_of(data)
    for record in found[:-1]:
        spoiled = data[: record.offset + 1] + b"\xff\xff\x0f" + data[record.offset + 4 : found[-1].end]
        assert len(frames_until_error(io.BytesIO(unclosed(spoiled)))) == record.number


@pytest.mark.parametrize(("first", "last"), [(1, 1), (2, 6), (0, 11)])
def test_repeated_records_are_reported_and_cost_nothing(first, last):
    frames, lost, messages = read_despite_damage(io.BytesIO(DATA[: ENDS[last]] + DATA[STARTS[first] :]))
    assert same(frames, DECODED)
    assert (lost, messages) == ([], ["the stream: the file is damaged; no frames are lost"])


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_damage_costs_only_the_frames_that_depend_on_it(kind):
    for position in range(STARTS[0], ENDS[-1]):
        hit = sum(end <= position for end in ENDS)
        frames, lost, messages = read_despite_damage(kind(flipped(position, 7)))
        assert lost == lost_with(hit)
        assert same(frames, without(lost))
        assert [frame.time for frame in frames] == [frame.time for frame in without(lost)]
        assert f" {hit} " in messages[0]


@pytest.mark.parametrize("seed", range(3))
def test_with_any_references_one_damaged_record_gives_two_warnings_at_most(seed):
    packets = packets_for(tangle(70, seed))
    data, pictures, counts = file_of(packets), pictures_of(packets), set()
    for record in records_of(data):
        frames, lost, messages = read_despite_damage(io.BytesIO(flipped(record.end - 5, 0, data)))
        assert lost == dependants(packets, [record.number])
        assert same(frames, without(lost, pictures))
        counts.add(len(messages))
    assert counts == {1, 2}


def test_scattered_losses_share_a_warning_and_are_listed_once():
    data = file_of(packets_for([(0, 0), (1, 1), (2, 0)] + [(2, 1), (2, 0)] * 80))
    with hvqcodec.open(io.BytesIO(flipped(records_of(data)[1].end - 1, 0, data)), on_damage="skip") as video:
        for _ in range(2):
            with pytest.warns(DamageWarning) as caught:
                assert len(list(video)) == 82
            assert [(str(warning.message), warning.filename) for warning in caught] == [
                ("the stream: the file is damaged; frame 1 is lost", __file__),
                (
                    "the stream: that damage also costs 80 more frames: "
                    "3, 5, 7, 9, 11, 13, 15, 17 and others up to 161",
                    __file__,
                ),
            ]
    assert video.lost == [range(number, number + 1) for number in range(1, 162, 2)]


def test_a_packet_that_fails_to_decode_costs_only_the_frames_that_depend_on_it():
    packets = packets_for(layers(40))
    pictures = pictures_of(packets)
    packets[32] = packets[32][:5]
    frames, lost, messages = read_despite_damage(io.BytesIO(file_of(packets)))
    assert same(frames, pictures[:32])
    assert (lost, len(messages)) == (list(range(32, 40)), 1)
    with pytest.raises(DamageError, match="cut short; frame 35 is lost"):
        hvqcodec.open(io.BytesIO(file_of(packets)))[35]


def test_a_live_stream_goes_on_at_once_after_damage():
    packets = packets_for([(0, 0)] + [(number, NO_SLOT) for number in range(1, 30)])
    data = file_of(packets)
    found = records_of(data)
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as sink:
        os.set_blocking(reading, False)  # so that a read which would wait ends the stream instead
        sink.write(flipped(found[1].end - 1, 0, data)[: found[10].end])
        frames = iter(hvqcodec.open(source, on_damage="skip"))
        with pytest.warns(DamageWarning, match="frame 1 is lost"):
            assert same(itertools.islice(frames, 10), without([1], pictures_of(packets[:11])))
        sink.write(data[found[10].end :])
        assert len(list(frames)) == 19


def test_seeking_goes_round_damage():
    for hit in range(12):
        with hvqcodec.open(io.BytesIO(flipped(STARTS[hit] + 6))) as video:
            assert len(video) == 12
            for number in range(12):
                if number in lost_with(hit):
                    with pytest.raises(DamageError, match=r"frames? \d+ (is|to \d+ are) lost"):
                        video[number]
                else:
                    assert same([video[number]], [DECODED[number]])


@pytest.mark.parametrize(("first", "end"), [(5, 6), (6, 7), (6, 8), (3, 6), (10, 12)])
def test_whole_records_that_go_missing_are_noticed(first, end):
    frames, lost, _ = read_despite_damage(io.BytesIO(DATA[: STARTS[first]] + DATA[ENDS[end - 1] :]))
    assert lost == lost_with(*range(first, end))
    assert same(frames, without(lost))


def test_a_gap_of_a_whole_period_of_sequence_numbers_is_noticed():
    packets = packets_for(chain(SEQUENCE_PERIOD + 9) + chain(2))
    data = file_of(packets)
    found = records_of(data)
    data = data[: found[5].offset] + data[found[5 + SEQUENCE_PERIOD].offset :]
    frames, lost, _ = read_despite_damage(io.BytesIO(data))
    assert same(frames, pictures_of(packets[:5] + packets[-2:]))
    assert lost == list(range(5, SEQUENCE_PERIOD + 9))


@pytest.mark.parametrize("joint", [5, 8])
def test_records_from_another_recording_never_reference_this_ones(joint):
    """Both have the same key frames, numbers, times and references."""
    ours, theirs = (packets_for(chain(16, 12), seed) for seed in (1, 2))
    start, rest = file_of(ours), file_of(theirs)
    data = start[: records_of(start)[joint].offset] + rest[records_of(rest)[joint].offset :]
    frames, lost, _ = read_despite_damage(io.BytesIO(data))
    assert same(frames, pictures_of(ours[:joint] + theirs[12:]))
    assert lost == list(range(joint, 12))
    with pytest.raises(DamageError, match="lost"):
        hvqcodec.open(io.BytesIO(data))[joint]


def test_a_joint_at_a_key_frame_is_noticed_by_the_index():
    start, rest = file_of(packets_for(chain(8, 4))), file_of(packets_for(chain(8, 2)))
    data = start[: records_of(start)[4].offset] + rest[records_of(rest)[4].offset :]
    assert "the index does not match" in read_despite_damage(io.BytesIO(data))[2][0]


@pytest.mark.parametrize("kind", [records.KEY, records.INTER])
def test_false_starts_cost_little_and_do_not_end_the_search(monkeypatch, kind):
    monkeypatch.setattr("hvqcodec.file.records._MAX_WASTED_BYTES", 100_000)
    packets = packets_for(chain(4, 2))
    data = file_of(packets)
    numbers, body = ((1, 0), packets[2]) if kind == records.KEY else ((0,), packets[1])
    decoys = (bytes([kind]) + varint.pack(20_000, *numbers) + body[:8]) * 3000
    joint = records_of(data)[1].offset
    checked, crc32 = [], zlib.crc32
    monkeypatch.setattr(zlib, "crc32", lambda part, seed=0: checked.append(len(part)) or crc32(part, seed))
    frames, _, _ = read_despite_damage(io.BytesIO(data[:joint] + decoys + data[joint:]))
    assert same(frames, pictures_of(packets))
    assert 100_000 < sum(checked) < 100_000 + 6 * len(decoys)


@pytest.mark.parametrize("position", [2, 15])
def test_a_damaged_header_need_not_cost_the_frames(position):
    with pytest.warns(DamageWarning, match="header"):
        assert same(read_hvq(io.BytesIO(flipped(position)), on_damage="skip"), DECODED)


def test_data_after_the_end_is_reported():
    assert same(frames_until_error(io.BytesIO(DATA + DATA)), DECODED)


def test_a_damaged_index_loses_no_frames():
    with pytest.warns(hvqcodec.DamageWarning, match="the index is damaged; no frames are lost"):
        assert same(list(hvqcodec.open(io.BytesIO(flipped(len(DATA) - 14)), on_damage="skip")), DECODED)


def test_a_newer_version_and_an_unknown_codebook_say_so():
    with pytest.raises(FormatError, match=r"version 4.*newer"):
        hvqcodec.open(io.BytesIO(DATA[:8] + b"\x04" + DATA[9:]))
    key = encode(FRAMES)[0]
    with pytest.raises(FormatError, match=r"version 3.*newer"):
        Decoder().decode(key[:3] + b"\x03" + key[4:])
    with pytest.raises(FormatError, match="unknown codebook id 0x2"):
        Decoder().decode(key[:10] + b"\x02" + key[11:])

import io
import itertools

import pytest
from damaged import DATA, DECODED, ENDS, FRAMES, KEYINT, RECORDING, STARTS, flipped
from helpers import (
    Pipe,
    encode,
    read_hvq,
    same,
)

import hvqcodec
from hvqcodec import DamageError, DamageWarning, Decoder, FormatError
from hvqcodec.file import header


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
    data = flipped(STARTS[9] + 1, 7, RECORDING[: ENDS[-1]])
    with pytest.warns(DamageWarning, match="from 9 on"), hvqcodec.open(io.BytesIO(data), on_damage="skip") as video:
        assert same(video, DECODED[:9])
    assert [(frames.start, frames.stop) for frames in video.lost] == [(9, 9)]


@pytest.mark.parametrize("written", [STARTS[3], ENDS[3] - 1])
def test_frames_that_arrive_just_as_the_reader_meets_the_end_are_no_damage(written):
    class Growing(io.BytesIO):
        visible = written

        def read1(self, size):
            data = super().read1(max(0, min(size, self.visible - self.tell())))
            self.visible = self.visible if data else ENDS[-1]
            return data

    assert same(hvqcodec.open(Growing(RECORDING)).frames(), DECODED[:3])


def test_a_repeated_record_costs_only_the_frames_up_to_the_next_key_frame():
    with pytest.warns(DamageWarning, match="frames 2 to 3"):
        assert same(
            read_hvq(io.BytesIO(DATA[: ENDS[1]] + DATA[STARTS[1] :]), on_damage="skip"), DECODED[:2] + DECODED[4:]
        )


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_damage_costs_only_the_frames_up_to_the_next_key_frame(kind):
    for position in range(STARTS[0], ENDS[-1]):
        hit = sum(end <= position for end in ENDS)
        lost = range(hit, hit - hit % KEYINT + KEYINT)
        with (
            pytest.warns(DamageWarning, match=rf"\b{hit}\b"),
            hvqcodec.open(kind(flipped(position, 7)), on_damage="skip") as video,
        ):
            frames = list(video)
        assert same(frames, [frame for number, frame in enumerate(DECODED) if number not in lost])
        assert video.lost == [lost] or (kind is Pipe and lost.stop == len(DECODED))


def test_seeking_goes_round_damage():
    with hvqcodec.open(io.BytesIO(flipped(STARTS[5] + 6))) as video:
        assert len(video) == 12
        assert same([video[4], video[8], video[11]], [DECODED[4], DECODED[8], DECODED[11]])
        for number in (5, 7):
            with pytest.raises(DamageError, match="frames 5 to 7 are lost"):
                video[number]


@pytest.mark.parametrize(("first", "end", "lost"), [(5, 6, range(5, 8)), (6, 8, range(6, 8)), (10, 12, range(10, 12))])
def test_whole_records_that_go_missing_are_noticed(first, end, lost):
    data = DATA[: STARTS[first]] + DATA[ENDS[end - 1] :]
    with pytest.warns(DamageWarning), hvqcodec.open(io.BytesIO(data), on_damage="skip") as video:
        assert same(video, [frame for number, frame in enumerate(DECODED) if number not in lost])
    assert [number for frames in video.lost for number in frames] == list(lost)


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
    with pytest.raises(FormatError, match=r"version 3.*newer"):
        hvqcodec.open(io.BytesIO(DATA[:8] + b"\x03" + DATA[9:]))
    key = encode(FRAMES)[0]
    with pytest.raises(FormatError, match=r"version 3.*newer"):
        Decoder().decode(key[:3] + b"\x02" + key[4:])
    with pytest.raises(FormatError, match="unknown codebook id 0x2"):
        Decoder().decode(key[:10] + b"\x02" + key[11:])

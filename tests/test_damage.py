import contextlib
import io
import itertools
import struct
import subprocess
import sys
import warnings
import zlib

import numpy as np
import pytest
from helpers import (
    CONTENTS,
    Pipe,
    as_bytes,
    clip,
    decode,
    encode,
    hvq,
    read_hvq,
    read_y4m,
    same,
    unsanitized,
    write_hvq,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import hvqcodec
from hvqcodec import DamageError, DamageWarning, Decoder, FormatError, HVQError
from hvqcodec.file import header, records
from hvqcodec.file.byte_source import ByteSource
from hvqcodec.file.index import Place
from hvqcodec.file.walker import Walker
from hvqcodec.format import checksum, varint

KEYINT = 4
FRAMES = clip(12, 24, 20)
DATA = write_hvq(io.BytesIO(), FRAMES, keyint=KEYINT, quality=40).getvalue()
DECODED = read_hvq(io.BytesIO(DATA))
_WALK = Walker(ByteSource(io.BytesIO(DATA), ""), True).walk(Place(0, 0, header.HEADER_BYTES))
STARTS = [item.offset for item in _WALK if isinstance(item, records.Record)]
ENDS = [*STARTS[1:], len(DATA) - 8 - int.from_bytes(DATA[-8:-4], "little")]


RECORDING = DATA[: header.STATE_OFFSET] + header.RECORDING + DATA[header.HEADER_BYTES :]


def flipped(position, bit=0, data=DATA):
    return data[:position] + bytes([data[position] ^ 1 << bit]) + data[position + 1 :]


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


def test_the_commands_carry_on_and_say_what_was_lost(folder):
    (folder / "bad.hvq").write_bytes(flipped(STARTS[5] + 6))
    assert "frames 5 to 7 are lost" in hvq("decode", "bad.hvq", "out.y4m", status=1).message
    assert same(read_y4m((folder / "out.y4m").read_bytes()), DECODED[:5] + DECODED[4:5] * 3 + DECODED[8:])
    assert "frames 5 to 7 are lost" in hvq("info", "bad.hvq", "--verify", status=1).message
    (folder / "cut.hvq").write_bytes(DATA[: STARTS[7]])
    assert "cut short" in hvq("info", "cut.hvq", status=1).message


@pytest.mark.parametrize(
    ("start", "count", "numbers", "damaged"),
    [
        (0, 5, [0, 1, 2, 3, 4], False),
        (3, 4, [3, 4], True),
        (4, 5, [4, 8], True),
        (6, 3, [8], True),
        (8, 2, [8, 9], False),
    ],
)
def test_decoding_a_range_stays_within_it(folder, start, count, numbers, damaged):
    (folder / "bad.hvq").write_bytes(flipped(STARTS[5] + 6))
    done = hvq("decode", "bad.hvq", "%d.png", "--start", str(start), "--frames", str(count), status=int(damaged))
    assert sorted(int(path.stem) for path in folder.glob("*.png")) == numbers
    assert ("lost" in done.message) == damaged


def test_a_damaged_index_loses_no_frames():
    with pytest.warns(hvqcodec.DamageWarning, match="the index is damaged; no frames are lost"):
        assert same(list(hvqcodec.open(io.BytesIO(flipped(len(DATA) - 14)), on_damage="skip")), DECODED)


def test_a_newer_version_and_an_unknown_codebook_say_so():
    with pytest.raises(FormatError, match=r"version 2.*newer"):
        hvqcodec.open(io.BytesIO(DATA[:8] + b"\x02" + DATA[9:]))
    key = encode(FRAMES)[0]
    with pytest.raises(FormatError, match=r"version 2.*newer"):
        Decoder().decode(key[:3] + b"\x02" + key[4:])
    with pytest.raises(FormatError, match="unknown codebook id 0x2"):
        Decoder().decode(key[:10] + b"\x02" + key[11:])


@pytest.mark.parametrize(("order", "words"), [([1], "not a key packet"), ([0, 2], "lost"), ([0, 1, 1], "wrong order")])
def test_packets_out_of_order_are_reported_until_the_next_key_packet(order, words):
    packets, decoder = encode(FRAMES, keyint=KEYINT, quality=40), Decoder()
    for number in order[:-1]:
        decoder.decode(packets[number])
    with pytest.raises(DamageError, match=words):
        decoder.decode(packets[order[-1]])
    with pytest.raises(DamageError):
        decoder.decode(packets[3])
    assert same(map(decoder.decode, packets[4:]), DECODED[4:])


@settings(max_examples=300)
@given(
    st.sampled_from(CONTENTS),
    st.sampled_from([10, 60, 100]),
    st.integers(0, 1),
    st.integers(0, 300),
    st.binary(max_size=40),
    st.booleans(),
)
def test_any_bytes_give_a_frame_or_an_error_and_a_key_packet_recovers(content, quality, number, position, noise, cut):
    packets, decoder = encode(clip(2, 70, 40, content), quality=quality), Decoder()
    good = packets[number]
    position %= len(good)
    if number:
        decoder.decode(packets[0])
    with contextlib.suppress(HVQError):
        decoder.decode(good[:position] + noise + (b"" if cut else good[position + len(noise) :]))
    assert same(map(decoder.decode, packets), decode(packets))


def test_every_cut_of_a_packet_is_an_error():
    key = encode(FRAMES)[0]
    for length in range(len(key)):
        with pytest.raises(DamageError):
            Decoder().decode(key[:length])


def header_with(offset, form, *values):
    fields = bytearray(DATA[: header.STATE_OFFSET - 4])
    struct.pack_into(form, fields, offset, *values)
    return checksum.sealed(bytes(fields)) + DATA[header.STATE_OFFSET :]


def bomb():
    packed = zlib.compress(bytes(200 << 20), 1)
    return header_with(31, "<I", len(packed))[: header.HEADER_BYTES] + checksum.sealed(packed)


@unsanitized
@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("wide.hvq", lambda: header_with(9, "<HH", 16385, 16), "16384"),
        ("large.hvq", lambda: header_with(9, "<HH", 16384, 16384), "8192x4320"),
        ("codebook.hvq", lambda: header_with(31, "<I", 1 << 31), "too large"),
        ("bomb.hvq", bomb, "too long"),
        ("packet.hvq", lambda: DATA[: STARTS[0]] + b"\xa7" + varint.pack(1 << 40, 0, 0) + bytes(99), "larger than"),
        (
            "decoys.hvq",
            lambda: DATA[: STARTS[0]] + (b"\xa7" + varint.pack(1 << 21, 0, 0) + b"\x80\0\0\x01") * 400_000,
            "lost",
        ),
        ("large.y4m", lambda: b"YUV4MPEG2 W99999 H99999\nFRAME\n", "8192x4320"),
        ("long.y4m", lambda: b"YUV4MPEG2 W2 H2 X" + b"x" * 10**6, "longer than 4096"),
    ],
)
def test_what_is_past_a_limit_is_refused_in_little_memory(folder, name, data, words):
    resource = pytest.importorskip("resource")
    (folder / name).write_bytes(data())
    done = hvq(
        "encode", name, "out.hvq", status=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1 << 29,) * 2)
    )
    assert words in done.message


@pytest.mark.parametrize("seed", range(3))
def test_every_frame_written_survives_a_kill(folder, seed):
    program = """
import itertools, numpy, hvqcodec
out = hvqcodec.open("a.hvq", "w", quality=100, keyint=9)
for number in itertools.count():
    out.write(hvqcodec.Frame(*numpy.random.default_rng(number).integers(0, 256, (3, 1, 1), numpy.uint8)))
    print(number, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as writer:
        for _ in range(np.random.default_rng(seed).integers(1, 300)):
            last = int(writer.stdout.readline())
        writer.kill()
        last = max([last, *map(int, writer.stdout.read().split())])
    with warnings.catch_warnings(action="error"), hvqcodec.open("a.hvq") as video:
        assert len(video) == len(list(video)) > last
        assert as_bytes(video[last]) == np.random.default_rng(last).integers(0, 256, 3, np.uint8).tobytes()


@contextlib.contextmanager
def disk_of(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [STARTS[3] + 2, STARTS[8], ENDS[-1] + 3])
def test_a_full_disk_is_an_error_and_keeps_what_was_written(folder, room):
    with pytest.raises(OSError, match=r"too large.*a\.hvq") as caught, disk_of(room):
        write_hvq("a.hvq", FRAMES, keyint=KEYINT, quality=40)
    assert isinstance(caught.value, HVQError)
    assert same(read_hvq("a.hvq"), DECODED[: sum(end <= room for end in ENDS)])


def test_writing_can_go_on_once_there_is_room_again(folder):
    with hvqcodec.open("a.hvq", "w", quality=100) as out:
        out.write(FRAMES[0])
        with pytest.raises(OSError, match="too large"), disk_of((folder / "a.hvq").stat().st_size + 5):
            out.write(FRAMES[1])
        out.write(FRAMES[2])
    assert same(read_hvq("a.hvq"), FRAMES[:3:2])


def test_a_failure_before_the_first_frame_leaves_the_old_file(folder):
    (folder / "a.hvq").write_bytes(b"precious")
    with pytest.raises(TypeError):
        write_hvq("a.hvq", [None])
    with pytest.raises(OSError, match="too large"), disk_of(20):
        write_hvq("a.hvq", FRAMES)
    with pytest.warns(UserWarning, match="left as it was"):
        write_hvq("a.hvq", [])
    assert [(path.name, path.read_bytes()) for path in folder.iterdir()] == [("a.hvq", b"precious")]

import io
from fractions import Fraction

import numpy as np
import pytest
from helpers import as_bytes, clip, hvq, read_y4m, same

from hvqcodec import FormatError
from hvqcodec.media.sources import y4m


def flat(sizes, values, dtype=np.uint8):
    return b"".join(np.full(size, value, dtype).tobytes() for size, value in zip(sizes, values, strict=False))


@pytest.mark.parametrize(
    ("tag", "sizes", "dtype", "scale", "converted"),
    [
        *((tag, (15, 6, 6), "u1", 1, False) for tag in ("", "C420", "C420jpeg", "C420mpeg2", "C420paldv")),
        ("C411", (15, 6, 6), "u1", 1, True),
        ("C422", (15, 9, 9), "u1", 1, True),
        ("C444", (15, 15, 15), "u1", 1, True),
        ("C444alpha", (15, 15, 15, 15), "u1", 1, True),
        ("C420p10", (15, 6, 6), "<u2", 4, True),
        ("C422p12", (15, 9, 9), "<u2", 16, True),
        ("C444p16", (15, 15, 15), "<u2", 256, True),
        ("Cmono", (15,), "u1", 1, True),
        ("Cmono10", (15,), "<u2", 4, True),
    ],
)
def test_each_colour_space_at_an_odd_size(tag, sizes, dtype, scale, converted):
    frame = b"FRAME Ip Xnote=1\n" + flat(sizes, scale * np.array([50, 100, 200, 9]), dtype)
    source = y4m.read(io.BytesIO(f"YUV4MPEG2 W5 H3 F25:1 {tag} XYSCSS=ANY\n".encode() + 2 * frame), "test")
    expected = flat((15, 6, 6), (50, 100, 200) if len(sizes) > 1 else (50, 128, 128))
    assert [(as_bytes(f), f.time, f.full_range) for f in source.frames] == [
        (expected, 0, False),
        (expected, 0.04, False),
    ]
    assert bool(source.notes) == converted


def test_chroma_is_averaged_and_full_range_depth_is_scaled():
    data = b"YUV4MPEG2 W2 H2 C444\nFRAME\n" + bytes([0, 0, 0, 0, 10, 20, 30, 44, 1, 1, 1, 1])
    assert read_y4m(data)[0].u.tolist() == [[26]]
    data = b"YUV4MPEG2 W1 H1 C420p10 XCOLORRANGE=FULL\nFRAME\n" + np.array([1020, 512, 0], "<u2").tobytes()
    assert as_bytes(read_y4m(data)[0]) == bytes([254, 128, 0])


@pytest.mark.parametrize("tags", ["", "F0:0 A0:0 I?"])
def test_an_unknown_rate_is_taken_as_25_and_said(tags):
    source = y4m.read(io.BytesIO(f"YUV4MPEG2 W2 H2 {tags}\n".encode()), "test")
    assert (source.fps, source.aspect) == (Fraction(25), None)
    assert "no frame rate" in source.notes[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"RIFF", "not Y4M"),
        (b"YUV4MPEG2 W2\n", "width and a height"),
        (b"YUV4MPEG2 W-2 H2\n", "width and a height"),
        (b"YUV4MPEG2 W0 H2\n", "out of range"),
        (b"YUV4MPEG2 W2 H2 Crgb\n", "Crgb"),
        (b"YUV4MPEG2 W2 H2 F30\n", "F30"),
        (b"YUV4MPEG2 W2 H2\nFRAME\n123", "frame 0 has 3 of its 6 bytes"),
        (b"YUV4MPEG2 W2 H2\nFRAME\n1234567FRAME\n", "frame 1 does not start"),
    ],
)
def test_bad_input_names_its_cause(data, words):
    with pytest.raises(FormatError, match=words):
        read_y4m(data)


@pytest.mark.parametrize(
    "tags", ["F30000:1001 Ip A128:117 C420mpeg2 XCOLORRANGE=FULL", "F10:1 Ip A0:0 C420jpeg XCOLORRANGE=LIMITED"]
)
def test_a_lossless_round_trip_through_pipes_gives_the_same_file(tags):
    data = f"YUV4MPEG2 W35 H17 {tags}\n".encode() + b"".join(b"FRAME\n" + as_bytes(frame) for frame in clip(4, 35, 17))
    encoded = hvq("encode", "-", "-", "--quality", 100, input=data).stdout
    assert hvq("decode", "-", "-", input=encoded).stdout == data


def test_raw_i420(folder):
    frames = clip(3, 35, 17)
    (folder / "a.yuv").write_bytes(b"".join(map(as_bytes, frames)))
    assert "--raw" in hvq("encode", "a.yuv", "a.hvq", status=1).message
    for option in ("--raw", "--size"):
        encoded = hvq("encode", "a.yuv", "-", option, "35x17", "--fps", "12.5", "-q", 100).stdout
        decoded = hvq("decode", "-", "-", input=encoded).stdout
        assert b" F25:2 " in decoded
        assert same(read_y4m(decoded), frames)

"""What a video's tags say of its colours, its shape and its times."""

import struct
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import hvq, read_y4m, same
from hypothesis import given
from hypothesis import strategies as st
from videos import IMAGES, add_video, attempt, av, decoded_by_pyav, encoded, likeness, video_bytes, write_video

import hvqcodec
from hvqcodec.media.sources.timeline import without_strays

pytestmark = pytest.mark.usefixtures("folder")


def even(count, rate=25):
    return pytest.approx([number / rate for number in range(count)], abs=1e-3)


def write_planes(name, planes, pixels, codec="ffv1", **tags):
    height, width = planes[0].shape
    frame = av.VideoFrame(width, height, pixels)
    for target, plane in zip(frame.planes, planes, strict=True):
        np.frombuffer(target, plane.dtype).reshape(target.height, -1)[:, : target.width] = plane
    for tag, value in tags.items():
        setattr(frame, tag, value)
    with av.open(name, "w") as file:
        stream = add_video(file, codec, size=(width, height), pixels=pixels, **tags)
        file.mux(stream.encode(frame) + stream.encode())
    return name


@pytest.mark.parametrize(
    ("size", "codec", "given", "matrix"),
    [
        ((1280, 536), "libx264", None, "bt709"),
        ((404, 720), "libx264", None, "bt709"),
        ((720, 576), "libx264", None, "bt601"),
        ((1280, 720), "mpeg4", None, "bt601"),
        ((1280, 720), "libx264", "bt601", "bt601"),
    ],
)
def test_untagged_video_is_in_the_matrix_that_players_assume(size, codec, given, matrix):
    outcome = encoded(write_video("a.mp4", 1, size=size, codec=codec), matrix=given)
    assert (outcome.frames[0].matrix, same(outcome.frames, decoded_by_pyav("a.mp4"))) == (matrix, True)


@pytest.mark.parametrize(("pixels", "scale"), [("gray", 1), ("gray10le", 4), ("gray16le", 256)])
@pytest.mark.parametrize(("color_range", "shown"), [(1, (0, 255)), (2, (16, 235)), (0, (16, 235))])
def test_grey_has_the_range_that_it_is_tagged_with(pixels, scale, color_range, shown):
    plane = np.repeat([[16, 235]] * 32, 16, axis=1).astype(np.uint8 if scale == 1 else np.uint16) * scale
    (frame,) = encoded(write_planes("a.mkv", [plane], pixels, color_range=color_range)).frames
    assert frame.to_bgr()[0, ::31, 1].tolist() == pytest.approx(shown, abs=0 if scale == 1 else 2)


@pytest.mark.parametrize(
    "tags", [{"color_trc": 0}, {"color_primaries": 0}, {"color_trc": 3, "color_primaries": 3, "colorspace": 3}], ids=str
)
def test_reserved_colour_tags_count_as_none(tags):
    write_video("a.mov", 2, codec="prores_ks", pixels="yuv422p10le", color_trc=1, color_primaries=1, colorspace=6)
    values = [tags.get(name, usual) for name, usual in (("color_primaries", 1), ("color_trc", 1), ("colorspace", 6))]
    data = bytearray(Path("a.mov").read_bytes())
    struct.pack_into(">3H", data, data.rindex(b"colrncl") + 8, *values)
    for start in (place + 18 for place in range(len(data)) if data.startswith(b"icpf", place)):
        data[start : start + 3] = values
    Path("a.mov").write_bytes(data)
    assert likeness(encoded("a.mov").frames, IMAGES) > 38


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"color_primaries": 12}, "Display P3 primaries"),
        ({"color_primaries": 9, "colorspace": 1}, "BT.2020 primaries"),
        ({"color_trc": 8}, "a linear transfer curve"),
        ({"color_trc": 9}, "a logarithmic transfer curve"),
        ({"color_primaries": 9, "colorspace": 9}, None),
        ({"color_primaries": 1, "color_trc": 13}, None),
    ],
)
@pytest.mark.parametrize("pixels", ["yuv420p", "yuv444p"])
def test_colours_that_are_not_converted_are_said(tags, words, pixels):
    chroma = 16 if pixels == "yuv420p" else 32
    planes = [np.zeros((side, side), np.uint8) for side in (32, chroma, chroma)]
    notes = encoded(write_planes("a.mkv", planes, pixels, **tags)).notes
    assert words in notes if words else not notes


@pytest.mark.parametrize("pixels", ["yuva420p", "yuva444p10le", "bgra"])
@pytest.mark.parametrize("alpha", [255, 100])
def test_transparency_is_said_whenever_it_starts(pixels, alpha):
    with av.open("a.mkv", "w") as file:
        stream = add_video(file, "ffv1", pixels=pixels)
        for level in (255, alpha):
            image = np.dstack([IMAGES[0], np.full((64, 96), level, np.uint8)])
            file.mux(stream.encode(av.VideoFrame.from_ndarray(image, "bgra").reformat(format=pixels)))
    assert ("transparency" in encoded("a.mkv").notes) == (alpha < 255)


def test_the_transparency_of_webm_is_said():
    assert "transparency" in encoded(write_video("a.webm", 2, codec="libvpx-vp9", pixels="yuva420p")).notes


@pytest.mark.parametrize("pixels", ["yuv420p", "yuv420p10le"])
@pytest.mark.parametrize(
    ("codec", "location", "siting"),
    [
        ("libx264", "left", "mpeg2"),
        ("libx264", "center", "jpeg"),
        ("libx264", "topleft", "paldv"),
        ("ffv1", "left", "mpeg2"),
    ],
)
def test_chroma_siting_is_the_streams_own(codec, location, siting, pixels):
    encoded(write_video("a.mkv", 1, codec=codec, pixels=pixels, options={"chroma_sample_location": location}))
    assert f"C420{siting} ".encode() in hvq("decode", "out.hvq", "-").stdout[:99]


def with_clean_aperture(name, width, height, across=0):
    """The index is last, so it can grow."""
    data = bytearray(Path(name).read_bytes())
    aperture = struct.pack(">I4s8i", 40, b"clap", width, 1, height, 1, across, 1, 0, 1)
    for kind in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        place = data.index(kind, data.rindex(b"moov")) - 4
        size = int.from_bytes(data[place : place + 4])
        data[place : place + 4] = (size + len(aperture)).to_bytes(4)
    data[place + size : place + size] = aperture
    Path(name).write_bytes(data)
    return name


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_containers_crop_comes_before_its_turn(reader, turned):
    data = bytearray(Path(with_clean_aperture(write_video("a.mov", 3), 80, 52, 4)).read_bytes())
    struct.pack_into(
        ">5i", data, data.index(b"tkhd") + 44, *np.multiply((0, 1, 0, -1, 0) if turned else (1, 0, 0, 0, 1), 1 << 16)
    )
    Path("a.mov").write_bytes(data)
    assert (
        likeness(encoded("a.mov", reader=reader).frames, [np.rot90(image[6:58, 12:92], -turned) for image in IMAGES])
        > 36
    )


def test_a_crop_at_the_left_within_the_stream():
    write_video("a.mp4", 3, options={"x264-params": "crop-rect=10,6,0,0"})
    assert likeness(encoded("a.mp4").frames, [image[6:, 10:] for image in IMAGES]) > 36


def test_a_change_of_pixel_aspect_is_said():
    Path("a.ts").write_bytes(b"".join(video_bytes("mpegts", 30, sample_aspect_ratio=Fraction(wide)) for wide in (1, 2)))
    assert "pixel aspect of a.ts changes" in encoded("a.ts").notes


@pytest.mark.parametrize(
    ("name", "options"), [("a.avi", {"codec": "mjpeg"}), ("a.mp4", {}), ("a.gif", {"codec": "gif", "pixels": "rgb8"})]
)
def test_a_second_file_that_is_joined_on_is_not_left_out_in_silence(name, options):
    Path(name).write_bytes(Path(write_video(name, 9, **options)).read_bytes() * 2)
    outcome = attempt(name)
    assert (len(outcome.frames), bool(outcome.error)) in ((9, True), (18, False))


def test_a_crop_to_an_odd_size_keeps_the_luma():
    (whole,) = decoded_by_pyav(write_video("a.mov", 1))
    (frame,) = encoded(with_clean_aperture("a.mov", 90, 62)).frames
    assert np.array_equal(frame.y, whole.y[1:63, 3:93])


def turned_by_sei(images, degrees):
    """H.264 that is stored turned, and says at its key frame how to turn it back."""
    stored = [np.ascontiguousarray(np.rot90(image, -degrees // 90)) for image in images]
    data = video_bytes("h264", len(images), images=stored, size=stored[0].shape[1::-1], options={"bf": "0"})
    message = b"\0\0\1\x06\x2f\x03" + ((degrees * 65536 // 360 << 5) + 0b01001).to_bytes(3) + b"\x80"
    return data.replace(b"\0\0\1\x65", message * bool(degrees) + b"\0\0\1\x65")


@pytest.mark.parametrize("turns", [(0, 180), (180, 0), (90, 270, 0)])
def test_a_turn_may_change_at_any_key_frame(turns):
    Path("a.h264").write_bytes(b"".join(turned_by_sei(IMAGES[:4], degrees) for degrees in turns))
    assert likeness(encoded("a.h264").frames, IMAGES[:4] * len(turns)) > 36


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def heic(tiled):
    """Item 1 is a picture, item 2 a grid of that alone, and item 3 a thumbnail. They lie in the item data box."""
    with av.open(write_video("a.mp4", 3, codec="libx265")) as file:
        settings, picture = file.streams.video[0].codec_context.extradata, bytes(next(file.demux()))
    grid, plain = struct.pack(">4x2H", 96, 64), bytes(4)
    items = {1: (b"hvc1", 0, len(picture))} | (
        {2: (b"grid", len(picture), 8), 3: (b"hvc1", 0, len(picture))} if tiled else {}
    )
    count = struct.pack(">H", len(items))
    meta = (
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", plain, struct.pack(">H", 1 + tiled)),
        box(
            b"iloc",
            b"\1\0\0\0\x44\0",
            count,
            *(struct.pack(">4H2I", n, 1, 0, 1, *item[1:]) for n, item in items.items()),
        ),
        box(
            b"iinf",
            plain,
            count,
            *(box(b"infe", b"\2\0\0\0", struct.pack(">H2x4sx", n, item[0])) for n, item in items.items()),
        ),
        box(b"iref", plain, box(b"dimg", struct.pack(">3H", 2, 1, 1)) * tiled),
        box(
            b"iprp",
            box(b"ipco", box(b"hvcC", settings), box(b"ispe", plain, struct.pack(">2I", 96, 64))),
            box(b"ipma", plain, bytes(2), count, *(struct.pack(">H3B", n, 2, 1 + (n == 2), 2) for n in items)),
        ),
        box(b"idat", picture, grid),
    )
    Path("a.heic").write_bytes(box(b"ftyp", b"heic", plain, b"mif1heic") + box(b"meta", plain, *meta) + box(b"mdat"))
    return "a.heic"


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
def test_a_photograph_in_tiles_is_refused_and_not_taken_for_a_tile_or_its_thumbnail(reader):
    with pytest.raises(hvqcodec.FormatError, match="grid of tiles"):
        encoded(heic(True), reader=reader)
    assert likeness(encoded(heic(False)).frames, IMAGES) > 38


@pytest.mark.parametrize(
    ("aspect", "size", "lit", "stored"),
    [
        ("2", "192x64", (192, 64), 1),
        ("1/2", "64x64", (48, 64), 1),
        ("2", "48x32", (48, 32), 2),
        ("1", "192x64", (96, 64), 1),
    ],
)
def test_a_size_keeps_the_shape_that_is_shown(aspect, size, lit, stored):
    white = [np.full((64, 96, 3), 255, np.uint8)]
    (frame,) = encoded(write_video("a.mp4", images=white, sample_aspect_ratio=Fraction(aspect)), size=size).frames
    assert ((frame.y > 128).sum(1).max(), (frame.y > 128).sum(0).max()) == lit
    with hvqcodec.open("out.hvq") as video:
        assert video.aspect == stored


@pytest.mark.parametrize(
    ("name", "reader"), [("a.mp4", "pyav"), ("a.mkv", "pyav"), ("a.ts", "pyav"), ("a.mkv", "opencv")]
)
@pytest.mark.parametrize(("strays", "ticks"), [((33,), 9000), ((20, 21), 9000), (range(11, 19), 150), ((9, 30), 90)])
def test_a_few_stray_times_move_no_other_frame(name, reader, strays, ticks):
    def stray(packet):
        packet.pts += ticks * (packet.dts in strays)

    write_video(name, options={"bf": "0"}, edit=stray)
    assert encoded(name, reader=reader).times == even(50)


@given(st.integers(1, 40), st.lists(st.integers(-9000, -30) | st.integers(100, 9000), min_size=1, max_size=16))
def test_any_run_of_stray_stamps_is_put_back(first, strays):
    stamps = [*range(first), *strays, *range(first + len(strays), 60)]
    assert [stamp for stamp, _ in without_strays(((stamp, None) for stamp in stamps), 1)] == pytest.approx(range(60))


@given(st.lists(st.sampled_from([1, 1, 1, 2, 30, 9000]), max_size=60))
def test_pauses_are_not_strays(steps):
    stamps = np.cumsum(steps).tolist()
    assert [stamp for stamp, _ in without_strays(((stamp, None) for stamp in stamps), 1)] == stamps


@pytest.mark.parametrize("reordered", ["0", "2"])
def test_a_program_stream_in_which_most_frames_have_no_time(reordered):
    write_video("a.vob", 150, images=[IMAGES[0]] * 150, options={"bf": reordered, "g": "50", "qp": "30"})
    assert encoded("a.vob").times == pytest.approx([number / 25 for number in range(150)], abs=0.13)
    with hvqcodec.open("out.hvq") as video:
        assert video.fps == 25


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_last_frame_that_is_held_keeps_its_length(name):
    def hold(packet):
        packet.duration = 75 if packet.pts == 9 else 1

    outcome = encoded(write_video(name, 10, options={"bf": "0"}, edit=hold))
    assert (outcome.duration, "lasts 3 s" in outcome.notes) == (pytest.approx(3.36, abs=1e-3), True)
    assert same(outcome.frames, [*decoded_by_pyav(name), decoded_by_pyav(name)[-1]])
    hvq("compare", name, "out.hvq")
    assert len(encoded(name, fps=25).frames) == 10
    hvq("compare", name, "out.hvq")


@pytest.mark.parametrize(
    ("tags", "chroma"), [("XYSCSS=422", 8), ("XYSCSS=444", 16), ("XYSCSS=420JPEG", 4), ("C444 XYSCSS=420", 16)]
)
def test_y4m_may_give_its_subsampling_in_the_older_way(tags, chroma):
    frames = read_y4m(f"YUV4MPEG2 W4 H4 F25:1 {tags}\n".encode() + (b"FRAME\n" + bytes(16) + b"\x50" * 2 * chroma) * 2)
    assert [frame.u.tolist() for frame in frames] == [[[0x50] * 2] * 2] * 2

"""Whole video files in other formats: their planes, colours, streams and times."""

import os
import struct
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import SHARED, Pipe, hvq, needs_shared, same, y4m_bytes
from hypothesis import given
from hypothesis import strategies as st
from videos import (
    FRAGMENTED,
    IMAGES,
    ODD_NAME,
    add_video,
    av,
    decoded_by_pyav,
    encoded,
    likeness,
    sound_packets,
    video_bytes,
    video_packets,
    write_video,
)

import hvqcodec
from hvqcodec import Frame
from hvqcodec.analysis.peers import from_pyav
from hvqcodec.media.sources.timeline import rising

pytestmark = pytest.mark.usefixtures("folder")


def even(count, rate=25):
    return pytest.approx([float(number / Fraction(rate)) for number in range(count)], abs=2e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"a.{kind}", {}) for kind in ("mp4", "mov", "mkv", "ts", "avi", "flv", "h264")),
        *((f"a.{kind}", {"codec": "libx265"}) for kind in ("mp4", "ts", "hevc")),
        ("a.mp4", {"muxer": FRAGMENTED}),
        ("a.mp4", {"muxer": {"movflags": "dash+global_sidx+skip_trailer"}}),
        ("a.mp4", {"codec": "libsvtav1"}),
        ("a.mp4", {"options": {"flags": "+ildct+ilme"}}),
        ("a.mp4", {"options": {"x264-params": "open-gop=1"}, "sound": 3}),
        ("a.webm", {"codec": "libvpx-vp9", "size": (95, 63)}),
        ("a.ivf", {"codec": "libvpx"}),
        ("a.avi", {"codec": "mpeg4", "max_b_frames": 2}),
        ("a.avi", {"codec": "mjpeg"}),
        ("a.mjpeg", {"codec": "mjpeg"}),
        ("a.mpg", {"codec": "mpeg2video", "max_b_frames": 2}),
        ("a.wmv", {"codec": "wmv2"}),
    ],
    ids=str,
)
def test_lossless_gives_the_decoders_own_planes_at_their_times(name, options):
    outcome = encoded(write_video(name, 30, **options))
    assert same(outcome.frames, decoded_by_pyav(name))
    assert (outcome.times, outcome.duration) == (even(30), pytest.approx(1.2))
    assert outcome.frames[0].full_range == (options.get("codec") == "mjpeg")
    assert (outcome.tracks, "interlaced" in outcome.notes) == ("sound" in options, "ildct" in str(options))


@pytest.mark.parametrize("kind", ["matroska", "avi", "flv"])
def test_a_file_written_to_a_pipe_is_not_taken_to_be_cut(kind):
    Path("piped").write_bytes(write_video(Pipe(), format=kind).getvalue())
    assert len(encoded("piped").frames) == 50


@pytest.mark.parametrize("codec", ["libx264", "mjpeg"])
def test_an_avi_that_counts_finer_than_its_frames_is_whole(codec):
    def lengthen(packet):
        packet.duration = 2

    write_video("a.avi", codec=codec, rate=50, times=range(0, 100, 2), edit=lengthen)
    assert encoded("a.avi").times == even(50)
    os.truncate("a.avi", Path("a.avi").read_bytes().rindex(b"idx1"))
    assert encoded("a.avi").times == even(50)


def write_green(name, matrix, number, full_range=False):
    frame = Frame.from_bgr(np.full((64, 96, 3), (64, 192, 32), np.uint8), matrix=matrix, full_range=full_range)
    with av.open(name, "w") as file:
        stream = add_video(file, colorspace=number, color_range=1 + full_range)
        packed = np.concatenate([plane.ravel() for plane in frame.planes]).reshape(-1, 96)
        file.mux(stream.encode(av.VideoFrame.from_ndarray(packed, "yuv420p")) + stream.encode())
    return name


@pytest.mark.parametrize("asked", [None, "bt601", "bt709"])
@pytest.mark.parametrize(
    ("matrix", "number", "full_range"),
    [("bt601", 2, False), ("bt601", 6, True), ("bt709", 1, False), ("bt2020", 9, False)],
)
def test_colours_stay_the_same_in_the_sources_matrix_or_the_one_asked_for(matrix, number, full_range, asked):
    (frame,) = encoded(write_green("a.mp4", matrix, number, full_range), matrix=asked).frames
    assert (frame.matrix, frame.full_range) == (asked or matrix, full_range)
    assert frame.to_bgr()[9, 9].tolist() == pytest.approx([64, 192, 32], abs=3)


@pytest.mark.parametrize("pixels", ["yuv422p", "yuv444p", "yuv420p10le", "yuv444p16le", "yuva420p", "bgr0", "gbrp12le"])
def test_other_pixel_formats_are_converted_and_lost_depth_is_said(pixels):
    outcome = encoded(write_video("a.mkv", 3, codec="ffv1", pixels=pixels))
    assert likeness(outcome.frames, IMAGES) > 40
    assert ("-bit samples" in outcome.notes) == pixels.endswith("le")


def test_grey_keeps_its_levels():
    (frame,) = encoded(write_video("a.mkv", 1, codec="ffv1", pixels="gray")).frames
    with av.open("a.mkv") as file:
        assert np.abs(frame.to_bgr()[..., 0].astype(int) - next(file.decode()).to_ndarray()).max() <= 1


def test_hdr_is_tone_mapped_and_said():
    ramp = np.broadcast_to(np.linspace(0, 255, 96).astype(np.uint8)[:, None], (64, 96, 3)).copy()
    tags = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    outcome = encoded(write_video("a.mp4", images=[ramp] * 3, codec="libx265", pixels="yuv420p10le", **tags))
    assert "HDR (PQ): it is tone-mapped" in outcome.notes
    levels = outcome.frames[0].to_bgr()[32, :, 1].astype(int)
    assert outcome.frames[0].matrix == "bt709"
    # A fifth of PQ's range is 2.4 cd/m2, which is darker than a fifth of an ordinary one, and its top is white.
    assert (levels[19] < 45, levels[-1] > 245, np.diff(levels).min() >= -2) == (True, True, True)


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
@pytest.mark.parametrize("flagged", [0, 1])
def test_the_main_video_is_taken_over_a_larger_cover(name, flagged):
    with av.open(name, "w") as file:
        streams = add_video(file, "mjpeg", size=(200, 200)), add_video(file)
        streams[flagged].disposition = av.stream.Disposition.default.value
        file.mux(video_packets(streams[0], IMAGES[:1]) + video_packets(streams[1], IMAGES))
    outcome = encoded(name)
    assert (outcome.times, outcome.frames[0].width, "1 other video stream" in outcome.notes) == (even(50), 96, True)


@pytest.mark.parametrize("cover", [False, True])
def test_sound_alone_is_refused_even_with_a_cover(cover):
    with av.open("a.mp4", "w") as file:
        sound = file.add_stream("aac", 48000, layout="mono")
        picture = add_video(file, "mjpeg") if cover else None
        if picture:
            picture.disposition = av.stream.Disposition.attached_pic.value
        file.mux((video_packets(picture, IMAGES[:1]) if picture else []) + sound_packets(sound, 0.2))
    assert "no video" in hvq("encode", "a.mp4", "a.hvq", status=1).message


TURNS = [
    (1, 0, 0, 1),
    (0, 1, -1, 0),
    (-1, 0, 0, -1),
    (0, -1, 1, 0),
    (-1, 0, 0, 1),
    (1, 0, 0, -1),
    (0, 1, 1, 0),
    (0, -1, -1, 0),
]


@pytest.mark.parametrize(("name", "reader"), [("a.mp4", "pyav"), ("a.mkv", "pyav"), ("a.mp4", "opencv")])
@pytest.mark.parametrize("matrix", TURNS, ids=str)
def test_every_display_matrix_is_obeyed(matrix, name, reader):
    a, b, c, d = matrix
    data = bytearray(Path(write_video("a.mp4", 3, sample_aspect_ratio=Fraction(4, 3))).read_bytes())
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, a << 16, b << 16, 0, c << 16, d << 16)
    Path("a.mp4").write_bytes(data)
    with av.open("a.mp4") as source, av.open("a.mkv", "w") as copy:
        stream = copy.add_stream_from_template(source.streams[0])
        for packet in filter(lambda packet: packet.size, source.demux()):
            packet.stream = stream
            copy.mux(packet)
    # The stored pixel (x, y) is shown at (a x + c y, b x + d y).
    y, x = np.indices((64, 96))
    columns, rows = a * x + c * y, b * x + d * y
    shown = np.zeros((3, np.ptp(rows) + 1, np.ptp(columns) + 1, 3), np.uint8)
    shown[:, rows - rows.min(), columns - columns.min()] = IMAGES[:3]
    assert likeness(encoded(name, reader=reader).frames, shown) > 36
    with hvqcodec.open("out.hvq") as video:
        assert video.aspect == (Fraction(3, 4) if b else Fraction(4, 3))


def test_an_old_rotation_tag_is_obeyed():
    with av.open("a.mkv", "w") as file:
        stream = add_video(file)
        stream.metadata["rotate"] = "90"
        file.mux(video_packets(stream, IMAGES[:1]))
    assert likeness(encoded("a.mkv").frames, [np.rot90(IMAGES[0], -1)]) > 38


@pytest.mark.parametrize("rate", ["60", "30000/1001", "196263/1000", "2000", "1/300"])
@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.h264", "libx264"), ("a.hevc", "libx265")])
def test_any_rate_is_the_sources_own(name, codec, rate):
    outcome = encoded(write_video(name, 12, codec=codec, rate=Fraction(rate)))
    assert (outcome.times, outcome.duration) == (even(12, rate), pytest.approx(12 / Fraction(rate), abs=2e-6))


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.ts", "a.m2ts"])
def test_uneven_times_and_a_long_pause_under_sound_are_kept(name):
    times = [*range(10), 13, 19, *range(510, 518)]
    outcome = encoded(write_video(name, 20, rate=5, times=times, sound=104))
    assert outcome.times == pytest.approx([time / 5 for time in times])
    assert (outcome.duration, outcome.tracks) == (pytest.approx(103.6), 1)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_uneven_times_are_kept_where_reordering_is_announced_but_not_used(name):
    def in_order(packet):
        packet.dts = packet.pts

    times = [0, 1, 2, 9, 10, 11, 30, 34]
    options = {"x264-params": "b-adapt=1:b-bias=-90:scenecut=0"}
    write_video(name, 8, times=times, options=options, edit=in_order)
    with av.open(name) as file:
        assert file.streams.video[0].codec_context.has_b_frames
    assert encoded(name).times == pytest.approx([time / 25 for time in times])


@pytest.mark.parametrize("sharing", [2, 5])
def test_repeated_times_are_spread(sharing):
    def share(packet):
        packet.pts = packet.dts = packet.pts // sharing * sharing

    assert encoded(write_video("a.mkv", 25, options={"bf": "0"}, edit=share)).times == even(25)


def test_times_in_the_order_of_decoding_are_put_right():
    def spoil(packet):
        packet.pts = packet.dts = packet.dts + 2

    assert encoded(write_video("a.mkv", edit=spoil)).times == even(50)


@pytest.mark.parametrize(("first", "second"), [(0, 3600), (0, 30), (0, 0), (3600, 5), (0, 0.9), (95_442, 95_443.04)])
def test_a_jump_of_the_clock_is_closed(first, second):
    parts = (video_bytes("mpegts", 26, muxer={"output_ts_offset": str(start + 1)}) for start in (first, second))
    Path("a.ts").write_bytes(b"".join(parts))
    assert encoded("a.ts").times == even(52)


def test_a_jump_between_key_frames_is_closed_and_said():
    outcome = encoded(write_video("a.ts", times=[*range(24), *range(90_000, 90_026)]))
    assert (outcome.times, "jumps" in outcome.notes) == (even(50), True)


@given(st.lists(st.none() | st.integers(-50, 200).map(lambda number: number / 25), max_size=80))
def test_any_stamps_give_every_frame_a_later_time(stamps):
    placed = list(rising(((stamp, number) for number, stamp in enumerate(stamps)), 0.04))
    assert [number for _, number in placed] == list(range(len(stamps)))
    assert all(np.diff([time for time, _ in placed]) > 0)


def test_stray_stamps_do_not_add_up():
    stamps = [number + (0, 2, -1, -1)[number % 4] for number in range(401)]
    assert list(rising(((stamp, None) for stamp in stamps), 1))[-1][0] == pytest.approx(400, abs=3)


def test_a_change_of_size_is_scaled_to_the_first():
    Path("a.ts").write_bytes(video_bytes("mpegts", 10) + video_bytes("mpegts", 10, size=(192, 128)))
    outcome = encoded("a.ts")
    assert (outcome.times, "96x64" in outcome.notes) == (even(20), True)
    assert likeness(outcome.frames, IMAGES[:10] * 2) > 32
    assert b"inf" in hvq("compare", "a.ts", "out.hvq").stdout


def test_a_broadcast_that_starts_between_key_frames_is_no_error():
    data = video_bytes("mpegts")
    Path("a.ts").write_bytes(data[len(data) // 188 // 3 * 188 :])
    outcome = encoded("a.ts")
    assert (outcome.times, "between key frames" in outcome.notes) == (even(30), True)


def test_a_trimmed_stream_that_refreshes_gradually_is_no_error():
    write_video("a.mkv", options={"bf": "0", "x264-params": "intra-refresh=1:keyint=10"})
    with av.open("a.mkv") as source, av.open("b.mkv", "w") as copy:
        stream = copy.add_stream_from_template(source.streams[0])
        for packet in [packet for packet in source.demux() if packet.size][20:]:
            packet.stream = stream
            copy.mux(packet)
    assert same(encoded("b.mkv").frames, decoded_by_pyav("b.mkv"))


@pytest.mark.parametrize("reader", ["pyav", "opencv"])
@pytest.mark.parametrize(
    "name",
    ["a b.MP4", "100%d %s.mp4", "видео é.mp4", f"{ODD_NAME}.mp4", "no extension"]
    + ["concat:a.mp4", "a*?.mp4"] * (os.name == "posix"),
)
def test_awkward_names(name, reader):
    os.rename(write_video("plain.mp4", 8), name)
    assert len(encoded(name, reader=reader).frames) == len(encoded(Path(name).absolute().as_uri()).frames) == 8


def test_tags_that_are_not_utf8_do_no_harm():
    with av.open("a.mkv", "w") as file:
        file.metadata["title"] = "caf??"
        file.mux(video_packets(add_video(file), IMAGES[:3]))
    Path("a.mkv").write_bytes(Path("a.mkv").read_bytes().replace(b"caf??", b"caf\xe9\xff"))
    assert len(encoded("a.mkv").frames) == 3


def test_a_frame_may_be_changed_while_later_ones_are_decoded():
    outcome = encoded(write_video("a.mp4", size=(128, 64)), progress=lambda frame, result: frame.y.fill(0))
    assert same(outcome.frames, decoded_by_pyav("a.mp4"))


def test_libraries_load_only_when_needed_and_opencv_first():
    write_video("a.mp4", 3)
    Path("a.y4m").write_bytes(y4m_bytes(encoded("a.mp4").frames))
    program = """
import sys, hvqcodec.cli

class Watch:
    def find_spec(self, name, *details):
        if name in ("av", "cv2", "PIL") and name not in loaded:
            loaded.append(name)

loaded = [name for name in ("av", "cv2", "PIL") if name in sys.modules]
sys.meta_path.insert(0, Watch())
try:
    hvqcodec.cli.main()
finally:
    print(*loaded)
"""
    for arguments, expected in (
        ("encode a.y4m a.hvq", ""),
        ("decode a.hvq b.y4m", ""),
        ("encode a.mp4 b.hvq", "cv2 av"),
        ("decode a.hvq b.mp4", "cv2 av"),
        ("bench --frames 2", "cv2 av"),
    ):
        printed = subprocess.check_output([sys.executable, "-c", program, *arguments.split()], text=True)
        assert printed.splitlines()[-1] == expected


def test_pyavs_log_settings_are_left_as_they_were():
    encoded(write_video("a.mp4", 3))
    assert (av.logging.get_level(), av.logging.get_skip_repeated()) == (None, True)


@needs_shared
@pytest.mark.parametrize(
    ("name", "turn", "count", "last_time"),
    [
        ("interlaced_fields_cif.264", lambda image: image, 100, 3.96),
        ("mjpeg_fullrange.mjpeg", lambda image: image, 30, 1.16),
        ("odd_175x143.ivf", lambda image: image, 48, 1.958),
        ("phone_rot90_vfr_two_video_tracks.mp4", lambda image: np.rot90(image, -1), 58, 2.101),
        ("rotate_and_mirror.mp4", lambda image: image.swapaxes(0, 1), 30, 0.968),
    ],
)
def test_the_awkward_samples_match_ffmpeg(name, turn, count, last_time):
    frames = encoded(SHARED / "awkward" / name).frames
    with av.open(str(SHARED / "awkward" / name)) as file:
        first = Frame(*map(turn, from_pyav(next(file.decode(video=0))).planes))
    assert (len(frames), frames[-1].time) == (count, pytest.approx(last_time, abs=0.002))
    assert same(frames[:1], [first])


@needs_shared
def test_the_hdr_sample_comes_out_upright():
    path = SHARED / "awkward" / "phone_rot90_10bit_editlist.mp4"
    luma = encoded(path, frames=1).frames[0].y
    with av.open(str(path)) as file:
        expected = np.rot90(next(file.decode(video=0)).to_ndarray(format="gray"), -1)
    assert np.corrcoef(luma.ravel(), expected.ravel())[0, 1] > 0.95

import os
from pathlib import Path

import cv2
import pytest
from damaged import DECODED, RECORDS, flipped
from helpers import Pipe, hvq, moving, psnr, read_hvq, read_y4m, same, write_hvq
from videos import av, decoded_by_pyav

from hvqcodec import DamageError, HVQError, decode_file

pytestmark = pytest.mark.usefixtures("inputs")


@pytest.mark.parametrize("target", ["a.mp4", "a.avi"])
def test_a_lower_quality_is_smaller_and_80_is_the_default(target):
    frames, sizes, scores = read_hvq(write_hvq("a.hvq", moving(20))), [], []
    for quality in (1, 40, 60, 80, 100, None):
        result = decode_file("a.hvq", target, quality=quality, overwrite=True)
        assert result[:5] == (20, 176, 144, os.path.getsize(target), pytest.approx(20 / 30, abs=1e-5))
        sizes.append(result.bytes)
        scores.append(psnr(frames, decoded_by_pyav(target)))
    assert sizes[:5] == sorted(set(sizes)) and sizes[3] == sizes[5]
    assert target == "a.avi" or scores[:5] == sorted(scores[:5])


def test_the_command_and_the_function_write_the_same():
    hvq("decode", "in.hvq", "a.mp4", "--start", "0.1s", "--duration", 0.2, "-q", 50, "--size", "48x32")
    assert decode_file("in.hvq", Path("b.mp4"), start="0.1s", duration=0.2, quality=50, size=(48, 32))[:3] == (
        6,
        48,
        32,
    )
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()


@pytest.mark.parametrize(("limits", "count"), [({"duration": 0.1}, 3), ({"duration": 1e-9}, 1), ({"duration": 9}, 10)])
def test_a_duration_counts_from_the_start_in_files_and_pipes(limits, count):
    for source in ("in.hvq", Pipe(Path("in.hvq").read_bytes())):
        decode_file(source, "a.y4m", start=2, frames=11, overwrite=True, **limits)
        assert same(read_y4m(Path("a.y4m").read_bytes()), read_hvq("in.hvq")[2 : 2 + count])
    decode_file("in.hvq", "%d.png", start=2, **limits)
    assert len(list(Path().glob("*.png"))) == count


def test_a_size_keeps_the_shape_of_the_picture():
    write_hvq("wide.hvq", read_hvq("in.hvq"), aspect=2)
    decode_file("wide.hvq", "a.png", frames=1, size="96x96")
    assert cv2.imread("a.png").any(axis=(1, 2)).sum() == 32
    decode_file("wide.hvq", "a.mp4", size="48x32")
    with av.open("a.mp4") as file:
        assert file.streams.video[0].sample_aspect_ratio == 2


def test_a_picture_takes_a_quality():
    sizes = [decode_file("in.hvq", f"{quality}.jpg", frames=1, quality=quality).bytes for quality in (20, 90)]
    assert os.path.getsize("20.jpg") == sizes[0] < sizes[1]


def test_a_pipe_cannot_start_at_a_time():
    with pytest.raises(ValueError, match="give the start as a frame's number"):
        decode_file(Pipe(Path("in.hvq").read_bytes()), "a.mp4", start="0.1s")


def test_damage_is_raised_once_the_rest_is_saved():
    Path("a.hvq").write_bytes(flipped(RECORDS[4].end - 1))
    with pytest.raises(DamageError, match="frames 4 to 7 are lost"):
        decode_file("a.hvq", "a.mkv")
    assert psnr(decoded_by_pyav("a.mkv"), DECODED[:4] + DECODED[8:]) > 40


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [
        ("a.y4m", {"quality": 50}, "a quality is for"),
        ("a.mp4", {"quality": 101}, "from 1 to 100"),
        ("a.html", {"size": "qcif"}, "a page holds the frames as they are"),
        ("a.mp4", {"start": 1.5}, 'give "1.5s"'),
        ("a.mp4", {"start": "soon"}, "a frame number, or a time"),
        ("a.mp4", {"start": 12}, "no frames from number 12"),
        ("a.mp4", {"duration": 0}, "above zero"),
        ("a.mp4", {"sound": "a.mp3"}, "True or False"),
        ("in.y4m", {}, "already exists"),
    ],
)
def test_misuse_names_its_cause_and_writes_nothing(target, options, words):
    with pytest.raises(HVQError, match=words):
        decode_file("in.hvq", target, **options)
    assert sorted(os.listdir()) == ["in.hvq", "in.y4m"]

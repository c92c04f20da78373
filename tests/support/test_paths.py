import os
import subprocess
from pathlib import Path

import pytest
from helpers import HVQ, clip, hvq, read_hvq, write_hvq
from videos import encoded, write_video

import hvqcodec

pytestmark = pytest.mark.usefixtures("folder")

FRAMES = clip(12)


def test_the_output_is_never_the_input_however_that_is_spelled(folder):
    before = Path(write_video("a b.mp4", 3)).read_bytes()
    os.link("a b.mp4", "hard.mp4")
    if os.name == "posix":
        os.symlink("a b.mp4", other := "soft.mp4")
    else:
        other = "A B.MP4"
    path = folder / "a b.mp4"
    rooted = "/" + path.as_posix().lstrip("/")
    spellings = [path.as_uri(), f"file://{rooted}", f"FILE://localhost{rooted}", "hard.mp4", other]
    for pair in [*((name, path) for name in [*spellings, "a ?.mp4"]), *((path, name) for name in spellings)]:
        with pytest.raises(ValueError, match="also the input"):
            hvqcodec.encode_file(*pair, overwrite=True)
    with open(path, "ab") as appended:
        done = subprocess.run([*HVQ, "encode", path, "-"], stdout=appended, stderr=subprocess.PIPE)
    assert (b"also the input" in done.stderr, path.read_bytes()) == (True, before)
    os.rename(write_hvq("a.hvq", FRAMES), "named.mp4")
    assert "also the input" in hvq("decode", (folder / "named.mp4").as_uri(), "named.mp4", "-y", status=1).message


def test_the_output_is_no_part_of_a_playlist():
    write_video("a.m3u8", muxer={"hls_time": "0.4"})
    assert len(encoded("a.m3u8").frames) == 50
    assert "also the input" in hvq("encode", "a.m3u8", "a1.ts", "-y", status=1).message


@pytest.mark.parametrize("name", ["b.mp4", "cut.mp4", "b.y4m", "b.yuv", "b.png", "no extension", "wrong.hvq"])
def test_encode_and_train_replace_no_video_of_another_format(inputs, name):
    video = Path(write_video("a.mp4", 3)).read_bytes()
    before = {"cut.mp4": video[:99], "b.y4m": Path("in.y4m").read_bytes(), "b.yuv": bytes(99)}.get(name, video)
    Path(name).write_bytes(before)
    for command in (["encode", "a.mp4", name, "-y"], ["encode", "a.mp4", name], ["train", "a.mp4", "-o", name, "-y"]):
        assert "another format, so it is not replaced" in hvq(*command, status=1).message
    assert Path(name).read_bytes() == before


def test_train_replaces_no_hvq_file(inputs):
    assert "not replaced" in hvq("train", "in.y4m", "-o", "in.hvq", "-y", status=1).message


@pytest.mark.parametrize(("name", "before"), [("a.mp4", None), ("a.mp4", b""), ("a.txt", b"words " * 999)])
def test_encode_still_replaces_its_own_format_and_what_is_no_video(inputs, name, before):
    Path(name).write_bytes(Path("in.hvq").read_bytes() if before is None else before)
    message = hvq("encode", "in.y4m", name, "-y", "--frames", 2).message
    assert (len(read_hvq(name)), "no other player will open it" in message) == (2, name == "a.mp4")


@pytest.mark.parametrize("name", ["x.mp4", "x.AVI", Path("x.png")])
def test_another_formats_name_works_with_a_warning(inputs, name):
    for write in (lambda: write_hvq(name, FRAMES), lambda: hvqcodec.encode_file("in.y4m", name, overwrite=True)):
        with pytest.warns(UserWarning, match="no other player will open it"):
            write()
        assert len(read_hvq(name)) == 12

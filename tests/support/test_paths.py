import os
import subprocess
from pathlib import Path

import pytest
from helpers import HVQ, clip, hvq, write_hvq
from videos import encoded, write_video

import hvqcodec

pytestmark = pytest.mark.usefixtures("folder")

FRAMES = clip(12)


def test_the_output_is_never_the_input_however_that_is_spelled(folder):
    before = Path(write_video("a b.mp4", 3)).read_bytes()
    os.link("a b.mp4", "hard.mp4")
    os.symlink("a b.mp4", "soft.mp4")
    path = folder / "a b.mp4"
    spellings = [path.as_uri(), f"file://{path}", f"FILE://localhost{path}", "hard.mp4", "soft.mp4"]
    for pair in [*((name, path) for name in [*spellings, "a ?.mp4"]), *((path, name) for name in spellings)]:
        with pytest.raises(ValueError, match="also the input"):
            hvqcodec.encode_file(*pair, overwrite=True)
    with open(path, "ab") as appended:
        done = subprocess.run([*HVQ, "encode", path, "-"], stdout=appended, stderr=subprocess.PIPE)
    assert (b"also the input" in done.stderr, path.read_bytes()) == (True, before)
    write_hvq("named.mp4", FRAMES)
    assert "also the input" in hvq("decode", (folder / "named.mp4").as_uri(), "named.mp4", "-y", status=1).message


def test_the_output_is_no_part_of_a_playlist():
    write_video("a.m3u8", muxer={"hls_time": "0.4"})
    assert len(encoded("a.m3u8").frames) == 50
    assert "also the input" in hvq("encode", "a.m3u8", "a1.ts", "-y", status=1).message

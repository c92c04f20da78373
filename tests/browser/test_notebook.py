import io
import re

import numpy as np
import pytest
from damaged import DATA, DECODED, ENDS
from helpers import Pipe, clip, read_hvq, same, write_hvq
from IPython.core.formatters import DisplayFormatter
from PIL import Image
from players import Player, depths, hvq_bytes

import hvqcodec
from hvqcodec import Frame
from hvqcodec.browser import notebook


def shown(value):
    """What Jupyter is sent, by type."""
    return DisplayFormatter().format(value)[0]


def test_a_frame_shows_its_picture():
    grey = read_hvq(io.BytesIO(hvq_bytes([clip(1)[0].y], lossless=True)))[0]
    for frame in (Frame(*clip(1, 33, 21)[0].planes, matrix="bt709"), grey):
        assert np.array_equal(Image.open(io.BytesIO(shown(frame)["image/png"])), frame.to_rgb())


def test_each_reader_shows_a_player_of_its_own(page):
    other = hvq_bytes(depths(3), max_error=2)
    videos = [hvqcodec.open(io.BytesIO(data)) for data in (DATA, other)]
    frames = iter(videos[0])
    first = next(frames)
    page.set_content("".join(shown(video)["text/html"] for video in videos))
    assert Player(page, 0).shows(DECODED) and Player(page, 1).shows(videos[1][:])
    assert page.locator("body > p").count() == 0
    assert same([first, *frames], DECODED)


def test_a_long_video_shows_its_start_and_says_so(page, folder):
    with hvqcodec.open(write_hvq("<i>long.hvq", clip(10, content="noise") * 120, quality=100)) as video:
        html = shown(video)["text/html"]
        assert len(html) < 3_000_000 < (folder / "<i>long.hvq").stat().st_size / 3
        page.set_content(html)
        note = page.locator("body > p").text_content()
        count = int(re.search(r"only the first (\d+) of the 1,200 frames of <i>long\.hvq", note)[1])
        assert Player(page).shows(video, [0, count - 1])
        assert (Player(page).run("el.frameCount"), Player(page).message) == (count, "")


@pytest.mark.parametrize(
    ("most", "words", "plays"), [(9999, "only the first 1 of the 12", True), (50, "none of", False)]
)
def test_a_first_frame_that_is_large_by_itself(monkeypatch, most, words, plays):
    monkeypatch.setattr(notebook, "MAX_BYTES", 50)
    monkeypatch.setattr(notebook, "MAX_FIRST_FRAME_BYTES", most)
    html = shown(hvqcodec.open(io.BytesIO(DATA)))["text/html"]
    assert words in html and ("<hvq-video" in html) == plays


def test_a_cut_file_and_one_with_no_frames_say_so():
    assert "any frames from 3 on are lost" in shown(hvqcodec.open(io.BytesIO(DATA[: ENDS[2]])))["text/html"]
    assert "has no frames" in shown(hvqcodec.open(io.BytesIO(hvq_bytes([]))))["text/html"]


def test_a_pipe_is_not_used_up_and_a_closed_reader_is_no_error():
    with hvqcodec.open(Pipe(DATA)) as video:
        assert video._repr_html_() is None
        assert same(video.frames(), DECODED)
    with hvqcodec.open(io.BytesIO(DATA)) as video:
        pass
    assert video._repr_html_() is None
    assert shown(video) == {"text/plain": "<VideoReader 'the stream' 24x20>"}

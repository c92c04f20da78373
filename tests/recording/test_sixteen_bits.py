"""16-bit frames on their way through segments, a live stream and a capture."""

import numpy as np
import pytest

import hvqcodec
from hvqcodec import cli
from hvqcodec.file.folder import Folder

DEPTHS = np.random.default_rng(0).integers(0, 60000, (24, 40), np.uint16) + np.arange(6, dtype=np.uint16)[:, None, None]


def recorded(folder):
    images = []
    for segment in Folder(folder).segments():
        with hvqcodec.open(segment.path) as video:
            images += video.images()
    return np.array(images)


@pytest.mark.parametrize("max_error", [0, 9])
def test_segments_viewers_and_captures_keep_them(folder, max_error):
    with hvqcodec.SegmentWriter("rec", segment=0.1, serve=0, max_error=max_error) as out:
        for number in range(2):
            out.write(DEPTHS[number], time=number / 30)
        with hvqcodec.open(out.url) as viewer:
            capture, images = hvqcodec.VideoCapture(out.url), viewer.images()
            seen = [(next(images), capture.read()[1])]
            for number in range(2, 6):
                out.write(DEPTHS[number], time=number / 30)
                seen.append((next(images), capture.read()[1]))
            capture.release()
    stored = recorded("rec")
    assert stored.dtype == np.uint16 and np.abs(stored.astype(int) - DEPTHS).max() <= max_error
    assert all(np.array_equal(each, stored[1:]) for each in zip(*seen, strict=True))
    assert len(Folder("rec").segments()) == 2


def test_a_capture_and_the_record_command_give_them_bit_for_bit(folder):
    with hvqcodec.open("a.hvq", "w", lossless=True) as out:
        for image in DEPTHS:
            out.write(image)
    capture, own = hvqcodec.VideoCapture("a.hvq"), np.empty_like(DEPTHS[0])
    assert [capture.get(each) for each in (3, 4, 7)] == [40, 24, 6]
    assert capture.read(own)[1] is own and np.array_equal(own, DEPTHS[0])
    assert np.array_equal(capture.read(np.empty((24, 40), np.uint8))[1], DEPTHS[1])
    assert capture.set(1, 5) and np.array_equal(capture.read()[1], DEPTHS[5])
    capture.release()
    assert cli._run(["record", "a.hvq", "rec", "--lossless"]) == 0
    assert np.array_equal(recorded("rec"), DEPTHS)

import cv2
import numpy as np
import pytest
from cv2 import CAP_PROP_FRAME_COUNT, CAP_PROP_POS_FRAMES, CAP_PROP_POS_MSEC
from damaged import DATA, DECODED, ENDS, STARTS, flipped, lost_with
from helpers import ROOT, clip, numbered, write_hvq

import hvqcodec
from hvqcodec import DamageError, VideoCapture

FACTS = (CAP_PROP_FRAME_COUNT, cv2.CAP_PROP_FPS, cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)


def test_it_answers_as_opencv_does(folder):
    images = [np.full((64, 96, 3), 8 * number, np.uint8) for number in range(30)]
    writer = cv2.VideoWriter("a.mp4", cv2.VideoWriter.fourcc(*"mp4v"), 25, (96, 64))
    for image in images:
        writer.write(image)
    writer.release()
    write_hvq("a.hvq", images, fps=25, keyint=8)
    places = [(CAP_PROP_POS_FRAMES, each) for each in (10, 0, 29, 3.7, -3)]
    places += [(CAP_PROP_POS_MSEC, each) for each in (400, 419, 421, 0, 1160)]

    def answers(capture):
        def position():
            return capture.get(CAP_PROP_POS_FRAMES), round(capture.get(CAP_PROP_POS_MSEC), 6)

        yield capture.isOpened(), *map(capture.get, FACTS), position(), capture.grab(), capture.grab(), position()
        yield [round(capture.retrieve()[1].mean() / 8) for _ in range(2)], position()
        for place in places:  # OpenCV 4.10's milliseconds mean nothing straight after a seek
            yield capture.set(*place), position()[0], round(capture.read()[1].mean() / 8), position()
        yield capture.read(), capture.grab(), capture.set(CAP_PROP_POS_FRAMES, 99), position()[0], capture.read()
        yield [capture.set(fact, 5) for fact in FACTS], *map(capture.get, FACTS)
        capture.release()
        yield capture.isOpened(), capture.read(), capture.grab(), capture.set(*places[0]), capture.release()

    assert list(answers(VideoCapture("a.hvq", cv2.CAP_FFMPEG))) == list(answers(cv2.VideoCapture("a.mp4")))


@pytest.mark.parametrize("name", ["v1-default", "v1-unfinished", "v1-own-codebook", "v2-slices"])
def test_it_gives_a_golden_files_images(name):
    path = ROOT / "tests" / "golden" / f"{name}.hvq"
    capture, images = VideoCapture(path), list(hvqcodec.open(path).images())
    assert capture.get(CAP_PROP_FRAME_COUNT) == len(images)
    assert np.array_equal([capture.read()[1] for _ in images], images)
    assert capture.read() == (False, None)
    for number in reversed(range(len(images))):
        capture.set(CAP_PROP_POS_FRAMES, number)
        assert np.array_equal(capture.read()[1], images[number])


def test_uneven_times_are_exact_and_count_from_the_first(folder):
    frames, milliseconds = numbered(5), [0, 1, 2000, 2033.333, 9000]
    for frame, time in zip(frames, milliseconds, strict=True):
        frame.time = 5 + time / 1000
    capture = VideoCapture(write_hvq("a.hvq", frames, quality=100, keyint=2))
    for time, number in (*zip(milliseconds, range(5), strict=True), (1900, 1), (1990, 2), (2033, 3), (-50, 0)):
        assert capture.set(CAP_PROP_POS_MSEC, time)
        assert (capture.read()[1][0, 0, 0], capture.get(CAP_PROP_POS_MSEC)) == (number, milliseconds[number])
    capture.set(CAP_PROP_POS_FRAMES, 4)
    assert capture.get(CAP_PROP_POS_MSEC) == milliseconds[3]
    capture.set(CAP_PROP_POS_MSEC, 9100)
    assert capture.read() == (False, None)


def test_lossless_grey_is_bgr_here_and_images_are_the_callers(folder):
    grey = clip(1)[0].y
    capture, buffer = VideoCapture(write_hvq("a.hvq", [grey], lossless=True)), np.empty((64, 96, 3), np.uint8)
    capture.read()[1][:] = 0
    assert capture.retrieve(buffer)[1] is buffer
    assert np.array_equal(buffer, np.dstack([grey] * 3))


@pytest.mark.parametrize(
    ("data", "lost", "count"), [(flipped(STARTS[6] + 8), lost_with(6), 12), (DATA[: ENDS[9] + 5], {10}, 11)]
)
def test_damage_raises_once_for_each_lost_frame(folder, data, lost, count):
    (folder / "a.hvq").write_bytes(data)
    capture = VideoCapture("a.hvq")
    for number in range(count):
        if number in lost:
            with pytest.raises(DamageError, match="lost"):
                capture.read()
            assert capture.retrieve() == (False, None)
        else:
            assert np.array_equal(capture.read()[1], DECODED[number].to_bgr())
    assert capture.read() == (False, None)


def test_a_file_that_will_not_open_says_why(inputs):
    for name, cause in (("missing.hvq", "No such file"), ("in.y4m", r"not a \.hvq file")):
        with pytest.warns(UserWarning, match=cause):
            capture = VideoCapture(name)
        assert (capture.isOpened(), capture.read(), capture.get(CAP_PROP_FRAME_COUNT)) == (False, (False, None), 0)
    (inputs / "a.hvq").write_bytes(flipped(12))
    with pytest.raises(DamageError, match="header"):
        VideoCapture("a.hvq")


def test_encode_file_takes_it_for_a_capture(inputs):
    capture = VideoCapture("in.hvq")
    capture.set(CAP_PROP_POS_FRAMES, 4)
    hvqcodec.encode_file(capture, "out.hvq", lossless=True)
    assert np.array_equal(list(hvqcodec.open("out.hvq").images()), list(hvqcodec.open("in.hvq").images(4)))
    with pytest.raises(hvqcodec.HVQError, match="input"):
        hvqcodec.encode_file(VideoCapture("in.hvq"), "in.hvq", overwrite=True)

"""take, times, reversed, and a reader as an array."""

import io
import itertools
import pickle
import threading
import warnings
import weakref

import numpy as np
import pytest
from damaged import DATA, DECODED, ENDS, RECORDING, STARTS, flipped, lost_with, without
from helpers import ROOT, Pipe, clip, encode, same, write_hvq
from linked import ancestry, chain, decodes, file_of, packets_for, pictures_of, tangle

import hvqcodec
from hvqcodec import DamageError, DamageWarning, HVQError
from hvqcodec.codec.stream_decoder import StreamDecoder

FRAMES = clip(130, 32, 32)
LONG = write_hvq(io.BytesIO(), FRAMES).getvalue()
GOLDEN = sorted((ROOT / "tests" / "golden").glob("*.hvq"))


def opened(data=LONG, **options):
    return hvqcodec.open(io.BytesIO(data), **options)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: path.stem)
def test_every_way_to_read_a_golden_file_agrees(path, threads):
    with hvqcodec.open(path, threads=threads) as video:
        frames, numbers = list(video), np.random.default_rng(0).integers(-len(video), len(video), 25)
        deep = "grey16" in path.stem  # whose arrays have its samples, where `to_rgb` gives a picture of them
        for order in (None, "bgr", "rgb", "grey"):
            batch = video.take(numbers, order)
            assert (batch.dtype, batch.flags.c_contiguous) == (np.uint16 if deep else np.uint8, True)
            images = video.images(order=order or ("grey" if "grey" in path.stem else "bgr"))
            assert np.array_equal(batch, np.array(list(images))[numbers])
        expected = [np.dstack([frame.to_grey()] * 3) if deep else frame.to_rgb() for frame in frames]
        assert np.array_equal(video.take(numbers, "rgb"), np.array(expected)[numbers])
        assert video.times.tolist() == [frame.time for frame in frames]
        assert same(reversed(video), frames[::-1])
        assert [frame.time for frame in reversed(video)] == video.times[::-1].tolist()


@pytest.mark.parametrize("threads", [1, 2])
def test_a_batch_decodes_shared_references_once(threads):
    numbers = [127, 5, 77, 5, 7, 59, 79, -3]
    with decodes() as decoded:
        opened(threads=threads).take(numbers)
    assert sorted(decoded) == sorted(ancestry(encode(FRAMES), [number % 130 for number in numbers]))


def test_a_batch_uses_the_readers_threads(monkeypatch):
    meeting, decode = threading.Barrier(2, timeout=60), StreamDecoder.decode_image
    monkeypatch.setattr(StreamDecoder, "decode_image", lambda *arguments: (meeting.wait(), decode(*arguments))[1])
    assert len(opened(threads=2).take([3, 70])) == 2


def test_numbers_come_in_any_container():
    video = opened()
    expected = video.take([2, 1])
    for numbers in ((2, 1), range(2, 0, -1), iter([2, 1]), np.array([2, 1], np.uint8), [np.int64(2), -129]):
        assert np.array_equal(video.take(numbers), expected)
    assert (video.take([]).shape, video.take(np.array([]), "grey").shape) == ((0, 32, 32, 3), (0, 32, 32))


class Tensor:
    """All of PyTorch's that a reader uses."""

    def __init__(self, values):
        self.tolist, self.shape = np.array(values).tolist, np.shape(values)


@pytest.mark.parametrize("order", ["rgb", "grey"])
def test_nested_numbers_keep_their_shape(order):
    video, nested = opened(), [[[5, -1, 5]], [[0, 70, 2]]]
    expected = np.array(list(video.images(order=order)))[np.array(nested)]
    mixed = [(np.array([5, -1, 5]),), [[Tensor(0), np.uint8(70), 2]]]
    for numbers in (nested, np.array(nested), Tensor(nested), map(Tensor, nested), mixed):
        assert np.array_equal(video.take(numbers, order), expected)
    for shape in ((0, 4), (4, 0), (2, 0, 3)):
        assert video.take(np.zeros(shape, int), order).shape == shape + expected.shape[3:]
    assert np.array_equal(video.take_at(Tensor(video.times[np.array(nested)].astype(np.float32)), order), expected)
    assert video.frame_number(Tensor(np.float32(2.3))) == 69


def test_a_readers_order_is_the_default_of_its_calls_and_of_its_copies():
    images = np.random.default_rng(0).integers(0, 256, (3, 8, 8, 3), np.uint8)
    data = write_hvq(io.BytesIO(), images, order="rgb", lossless=True).getvalue()
    video = hvqcodec.open(data, order="rgb")
    for each in (video, pickle.loads(pickle.dumps(video))):
        for found in (each.take(range(3)), each.take_at(each.times), list(each.images()), np.asarray(each)):
            assert np.array_equal(found, images)
    assert np.array_equal(video.take(range(3), "bgr"), images[..., ::-1])
    assert np.array_equal(hvqcodec.open(data), images[..., ::-1])
    assert np.asarray(hvqcodec.open(data, order="grey")).shape == (3, 8, 8)
    with pytest.raises(ValueError, match="order must be one of"):
        hvqcodec.open(data, order="RGB")


def test_a_reader_as_an_array():
    expected = np.array([frame.to_bgr() for frame in DECODED])
    for video in (opened(DATA), opened(DATA, threads=2), opened(RECORDING[: ENDS[-1]]), hvqcodec.open(Pipe(DATA))):
        found = np.asarray(video)
        assert found.dtype == np.uint8 and np.array_equal(found, expected)
    floats = np.array(opened(DATA), np.float32, copy=True)
    assert floats.dtype == np.float32 and np.array_equal(floats, expected)
    assert same(np.array(opened(DATA), object), DECODED)
    assert len(np.asarray(opened(write_hvq(io.BytesIO(), []).getvalue()))) == 0
    with pytest.raises(ValueError, match="copy cannot be False"):
        opened(DATA).__array__(copy=False)


def test_a_subclass_keeps_its_own_items_as_an_array():
    class Means(hvqcodec.VideoReader):
        def __iter__(self):
            return (frame.y.mean() for frame in self.frames())

    assert np.array(Means(DATA)).tolist() == [frame.y.mean() for frame in DECODED]


def test_an_array_of_grey_and_colour_frames_is_in_colour():
    images = [np.full((4, 4), 9, np.uint8), np.full((4, 4, 3), (1, 2, 3), np.uint8)]
    data = write_hvq(io.BytesIO(), images, lossless=True).getvalue()
    for video in (opened(data), hvqcodec.open(Pipe(data))):
        assert np.asarray(video)[:, 0, 0].tolist() == [[9, 9, 9], [1, 2, 3]]
    assert opened(data).take([0, 1], size=(1, 1))[:, 0, 0].tolist() == [[9, 9, 9], [1, 2, 3]]


@pytest.mark.parametrize(
    ("data", "lost"), [(flipped(STARTS[6] + 8), lost_with(6)), (DATA[: ENDS[9]], [10, 11])], ids=["damaged", "cut"]
)
def test_an_array_lacks_no_frame_in_silence(data, lost):
    with pytest.raises(DamageError, match="lost"):
        np.asarray(opened(data))
    with pytest.warns(DamageWarning):
        assert np.array_equal(np.asarray(opened(data, on_damage="skip")), [each.to_bgr() for each in without(lost)])


@pytest.mark.parametrize(
    ("numbers", "builtin", "words"),
    [
        ([0, 130], IndexError, "no frame 130.*has 130"),
        ([-131], IndexError, "no frame -131"),
        ([1.0], TypeError, "whole number"),
        (["1"], TypeError, "whole number"),
        ([[0, 1], [2, 130]], IndexError, "no frame 130"),
        ([[0, 1], [2]], ValueError, "differ in length"),
        ([[0, 1], 2], ValueError, "differ in length"),
        (np.zeros((1,) * 30, int), ValueError, "deep"),
        ([[0, np.True_]], TypeError, "flatnonzero"),
        (3, TypeError, "list of frame numbers"),
        (np.array(3), TypeError, "list of frame numbers"),
        (np.ones(130, bool), TypeError, "flatnonzero"),
    ],
)
def test_bad_numbers_are_named(numbers, builtin, words):
    with pytest.raises(builtin, match=words) as caught:
        opened().take(numbers)
    assert isinstance(caught.value, HVQError)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("on_damage", ["raise", "skip"])
def test_a_batch_with_a_lost_frame_raises_and_the_reader_goes_on(threads, on_damage):
    video = opened(flipped(STARTS[6] + 8), threads=threads, on_damage=on_damage)
    with pytest.raises(DamageError, match="lost"):
        video.take([0, 6, 11])
    assert np.array_equal(video.take([11, 0, 4]), [DECODED[number].to_bgr() for number in (11, 0, 4)])


def test_times_decode_nothing_and_cannot_be_changed():
    video = opened()
    with decodes() as decoded:
        times = video.times
    assert (decoded, times.dtype, times[129]) == ([], np.float64, 4.3)
    with pytest.raises(ValueError, match="read-only"):
        times[0] = 1


def test_times_follow_a_recording_that_grows(folder):
    with hvqcodec.open("a.hvq", "w") as out:
        out.write(FRAMES[0], time=-2)
        with hvqcodec.open("a.hvq") as video:
            assert video.times.tolist() == [-2]
            out.write(FRAMES[1], time=7.5)
            assert video.times.tolist() == [-2, 7.5]


def test_without_a_list_the_times_of_lost_frames_raise_or_are_nan():
    data = flipped(STARTS[6] + 8, data=RECORDING[: ENDS[-1]])
    with pytest.raises(DamageError, match="lost"):
        _ = opened(data).times
    with pytest.warns(DamageWarning):
        times = opened(data, on_damage="skip").times
    assert (len(times), np.flatnonzero(np.isnan(times)).tolist()) == (12, lost_with(6))


def test_reversing_decodes_few_frames_twice():
    expected = list(opened())[::-1]
    with decodes() as decoded:
        assert same(reversed(opened()), expected)
    assert len(decoded) < 1.1 * len(expected)


@pytest.mark.parametrize(("options", "most"), [({}, 1.3), ({"bpp": 1}, 2), ({"lossless": True}, 1.3)], ids=str)
@pytest.mark.filterwarnings("ignore::hvqcodec.RateWarning")
def test_reversing_one_long_gop_takes_linear_time(options, most):
    data = write_hvq(io.BytesIO(), (FRAMES + FRAMES[::-1]) * 16, keyint=10**6, **options).getvalue()
    expected = list(opened(data))[::-1]
    with decodes() as decoded:
        assert same(reversed(opened(data)), expected)
    assert len(expected) <= len(decoded) < most * len(expected)


@pytest.mark.parametrize(("room", "most"), [(40, 3), (8, 6), (1, 11)])  # the last is log2 of the length
def test_reversing_a_gop_too_long_for_its_checkpoints_costs_little_more(monkeypatch, room, most):
    monkeypatch.setattr("hvqcodec.file.seeking._MAX_PIXELS_REVERSING", room * 16 * 16)
    packets, held, save = packets_for(chain(2000)), weakref.WeakSet(), StreamDecoder.save_slot
    counts, restore = [], StreamDecoder.restore_slot

    class Checkpoint:
        def __init__(self, decoder, slot):
            self.saved = save(decoder, slot)
            held.add(self)
            counts.append(len(held))

    monkeypatch.setattr(StreamDecoder, "save_slot", lambda self, slot: Checkpoint(self, slot))
    monkeypatch.setattr(StreamDecoder, "restore_slot", lambda *given: restore(*given[:3], given[3].saved))
    expected = pictures_of(packets)[::-1]
    with decodes() as decoded:
        assert same(reversed(opened(file_of(packets))), expected)
    assert len(decoded) < most * len(packets)
    assert 0 < max(counts) <= room + len(packets).bit_length()


@pytest.mark.parametrize("seed", range(12))
def test_reversing_agrees_with_reading_in_order_whatever_the_references_and_the_damage(monkeypatch, seed):
    monkeypatch.setattr("hvqcodec.file.seeking._MAX_PIXELS_REVERSING", (3 + seed) * 16 * 16)
    packets = packets_for(tangle(300, seed, wrong=0.01 * (seed % 2)), seed)
    packets[100 + seed] = packets[100 + seed][: 5 if seed % 3 else None]
    forwards, backwards = (opened(file_of(packets), on_damage="skip") for _ in range(2))
    with warnings.catch_warnings(action="ignore"):
        assert same(reversed(backwards), list(forwards)[::-1])
    assert sorted(itertools.chain(*backwards.lost)) == sorted(itertools.chain(*forwards.lost))


def test_reversing_format_1_decodes_each_frame_once():
    with hvqcodec.open(ROOT / "tests" / "golden" / "v1-default.hvq") as video, decodes() as decoded:
        assert len(list(reversed(video))) == len(decoded) > 3


@pytest.mark.parametrize("number", range(12))
def test_reversing_loses_no_frame_in_silence(number):
    data, lost, frames = flipped(STARTS[number] + 8), lost_with(number), []
    with pytest.raises(DamageError):
        frames.extend(reversed(opened(data)))
    assert same(frames, DECODED[: max(lost) : -1])
    video = opened(data, on_damage="skip")
    with pytest.warns(DamageWarning):
        assert same(reversed(video), without(lost)[::-1])
    assert sorted(each for run in video.lost for each in run) == sorted(lost)


@pytest.mark.parametrize("data", [DATA, RECORDING], ids=["cut", "stopped"])
def test_a_file_that_ends_early_gives_the_frames_that_it_counts(data):
    video = opened(data[: ENDS[9] + 5])
    with warnings.catch_warnings(action="error"):
        assert (len(video), len(video.times)) == (10, 10)
        assert same(reversed(video), DECODED[9::-1])


def test_a_file_with_no_frames_and_a_pipe():
    empty = opened(write_hvq(io.BytesIO(), []).getvalue())
    assert (len(empty.take([])), len(empty.times), list(reversed(empty))) == (0, 0, [])
    for call in (lambda video: video.take([0]), lambda video: video.times, reversed):
        with pytest.raises(TypeError, match="is a stream"):
            call(hvqcodec.open(Pipe(LONG)))

import cv2
import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, moving, psnr
from hypothesis import given
from hypothesis import strategies as st
from linked import ancestry

from hvqcodec import DamageError, Frame
from hvqcodec._lookup import NO_SLOT, Layers
from hvqcodec.codec.stream_decoder import StreamDecoder
from hvqcodec.format.packet import read_header

# The sizes of a key frame and the next two, and the shares of their superblocks with any motion and with high motion.
STILL, GLOBAL_MOTION = ((9000, 100, 120), 0.1, 0), ((9000, 100, 120), 1, 0)
CHANGING, HIGH_MOTION = ((9000, 2000, 4000), 1, 0), ((9000, 2000, 2200), 1, 0.8)


def record(layers, gop_index, scene):
    sizes, *motion = scene
    return layers.record(sizes[min(gop_index % 64, 2)], *motion)


def decodes_needed(packets):
    return [len(ancestry(packets, [number])) for number in range(len(packets))]


@given(st.integers(1, 300), st.sampled_from([1, 16, 64]), st.booleans(), st.integers(0, 99))
def test_every_reference_is_in_a_slot_whatever_the_sizes(keyint, period, all_references, seed):
    layers, rng = Layers(keyint, period, all_references), np.random.default_rng(seed)
    for _ in range(2):
        slots, size = {}, 100
        for gop_index in range(keyint):
            layers.plan(gop_index)
            if all_references and gop_index and rng.random() < 0.1:
                layers.reference_previous(rng.random() < 0.5)
            assert gop_index == 0 or (gop_index - layers.distance in slots.values() and layers.distance <= period)
            size = int(3 * 10 ** rng.uniform(0, 4)) if rng.random() < 0.3 else size
            slot = layers.record(size if gop_index else 30000, rng.random(), rng.random() / 4)
            assert slot == NO_SLOT or layers.slot != NO_SLOT
            slots[slot] = gop_index if slot != NO_SLOT else None


@given(st.integers(1, 300), st.sampled_from([1, 16, 64]), st.integers(0, 99))
def test_every_reference_frame_of_a_steady_video_is_used(keyint, period, seed):
    layers, rng = Layers(keyint, period), np.random.default_rng(seed)
    for _ in range(2):
        unused = set()
        for gop_index in range(keyint):
            layers.plan(gop_index)
            unused.discard(gop_index - layers.distance)
            if layers.record(2000 if gop_index else 9000, rng.random(), rng.random() / 4) != NO_SLOT:
                unused.add(gop_index)
        assert not unused


@pytest.mark.parametrize(
    ("scene", "maximum", "mean"),
    [(GLOBAL_MOTION, 6, 3.9), (STILL, 12, 6.5), (CHANGING, 14, 7.3), (HIGH_MOTION, 14, 7.3)],
)
def test_any_frame_is_a_handful_of_decodes_away(scene, maximum, mean):
    layers, depths = Layers(60), []
    for gop_index in range(60):
        layers.plan(gop_index)
        depths.append(1 + (depths[gop_index - layers.distance] if gop_index else 0))
        record(layers, gop_index, scene)
    assert max(depths) == maximum
    assert np.mean(depths) == pytest.approx(mean, abs=0.1)


def test_a_still_picture_is_two_or_three_decodes_away():
    assert max(decodes_needed(encode(moving(1) * 60))) == 3


@pytest.mark.parametrize("start", [3, 9, 10, 25])
def test_a_change_that_stays_is_paid_for_once(start):
    first, second = clip(1, 176, 144)[0], Frame(*(plane[::-1].copy() for plane in clip(1, 176, 144)[0].planes))
    packets = encode([first] * start + [second] * (60 - start))
    assert min(number - read_header(packets[number], 2).distance for number in range(start + 1, 60)) == start


def test_anchors_do_not_reach_back_past_a_cut():
    after = [Frame(*(255 - plane[::-1] for plane in frame.planes)) for frame in moving(55)]
    packets = encode(moving(5) + after)
    assert min(number - read_header(packets[number], 2).distance for number in range(7, 60)) >= 5


def zooming(count):
    """So quickly that what lies two frames back is much the worse to predict from."""
    luma, grey = moving(1)[0].y, np.full((72, 88), 128, np.uint8)
    turns = [cv2.getRotationMatrix2D((88, 72), 1.6 * number, 1.03**number) for number in range(count)]
    return [Frame(cv2.warpAffine(luma, turn, (176, 144), borderMode=cv2.BORDER_REFLECT), grey, grey) for turn in turns]


def panning(count, speed):
    """By `speed` pixels a frame."""
    luma, grey = moving(1)[0].y, np.full((72, 88), 128, np.uint8)
    return [Frame(np.roll(luma, speed * number, 1), grey, grey) for number in range(count)]


def passing(count):
    """A small thing moves before a still camera."""
    frames = panning(count, 0)
    for number, frame in enumerate(frames):
        frame.y[40:60, 3 * number : 3 * number + 20] = 20 + 100 * (number % 2)
    return frames


@pytest.mark.parametrize(
    ("make", "distances"),
    [
        (lambda: passing(21), [1, 2, *[1] * 7, 10, *[1] * 9, 20]),
        (lambda: panning(17, 1), [n & -n for n in range(1, 17)]),
        (lambda: panning(17, 6), [1, 2, *[1] * 9, 12, *[1] * 4]),
        (lambda: zooming(13), [1, 2, *[1] * 9, 12]),
    ],
    ids=["still", "global motion", "high motion", "changing"],
)
def test_the_layers_suit_the_scene(make, distances):
    assert [read_header(packet, 2).distance for packet in encode(make())[1:]] == distances


@pytest.mark.parametrize("options", [{}, {"quality": 100}, {"bitrate": "200k"}, {"preset": "fast"}], ids=str)
@pytest.mark.parametrize("content", ["scene", "jumps"])
@pytest.mark.filterwarnings("ignore:.*left no bits for")
def test_a_frame_decodes_from_its_own_chain_alone(options, content):
    packets = encode(clip(60, content=content), **options)
    # Each jump may count as a cut, from which the mini-GOPs start afresh.
    assert max(decodes_needed(packets)) <= (28 if content == "jumps" else 14)
    for number, expected in list(enumerate(decode(packets)))[::7]:
        decoder = StreamDecoder()
        *earlier, _ = sorted(ancestry(packets, [number]))
        for each in earlier:
            decoder.decode_reference(packets[each])
        assert as_bytes(decoder.decode(packets[number])) == as_bytes(expected)


@pytest.mark.parametrize("quality", [45, 60, 80])
def test_quality_does_not_jump_from_one_frame_to_the_next(quality):
    frames = moving(70)
    decoded = decode(encode(frames, quality=quality))
    each = [psnr([frame], [picture]) for frame, picture in zip(frames, decoded, strict=True)]
    assert np.abs(np.diff(each)).mean() < 1.25
    assert min(each) > np.mean(each) - 2.5


def test_a_missing_reference_is_an_error_that_costs_no_other_frame():
    packets, decoder = encode(panning(6, 1)), StreamDecoder()
    expected = decode(packets)
    decoder.decode_reference(packets[0])
    with pytest.raises(DamageError, match="predicted from is missing"):
        decoder.decode(packets[3])
    assert as_bytes(decoder.decode(packets[4])) == as_bytes(expected[4])

import cv2
import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, moving, psnr
from hypothesis import given
from hypothesis import strategies as st
from linked import ancestry

from hvqcodec import DamageError, Frame
from hvqcodec._lookup import NOT_KEPT
from hvqcodec.codec.layers import Layers
from hvqcodec.codec.stream_decoder import StreamDecoder
from hvqcodec.format.packet import read_link

# The sizes of a key frame and the next two, and the shares of their superblocks that move at all and that move far.
STILL, GLIDING = ((9000, 100, 120), 0.1, 0), ((9000, 100, 120), 1, 0)
CHANGING, RACING = ((9000, 2000, 4000), 1, 0), ((9000, 2000, 2200), 1, 0.8)


def record(layers, place, scene):
    sizes, *pace = scene
    layers.record(place, sizes[min(place % 64, 2)], *pace)


def decodes_needed(packets):
    return [len(ancestry(packets, [number])) for number in range(len(packets))]


@given(st.integers(1, 300), st.sampled_from([1, 16, 64]), st.integers(0, 99))
def test_every_reference_is_in_a_slot_and_every_kept_frame_is_used(keyint, period, seed):
    layers, chance = Layers(keyint, period), np.random.default_rng(seed)
    for _ in range(2):
        slots, unused = {}, set()
        for place in range(keyint):
            role, _ = layers.plan(place)
            assert place == 0 or place - role.distance in slots.values()
            assert place == 0 or role.distance <= period
            unused.discard(place - role.distance)
            if role.slot != NOT_KEPT:
                slots[role.slot] = place
                unused.add(place)
            record(layers, place, (STILL, GLIDING, CHANGING, RACING)[chance.integers(4)])
        assert not unused


@pytest.mark.parametrize(
    ("scene", "most", "mean"), [(GLIDING, 6, 3.9), (STILL, 10, 5.6), (CHANGING, 10, 5.6), (RACING, 14, 7.3)]
)
def test_any_frame_is_a_handful_of_decodes_away(scene, most, mean):
    layers, depths = Layers(60), []
    for place in range(60):
        depths.append(1 + (depths[place - layers.plan(place)[0].distance] if place else 0))
        record(layers, place, scene)
    assert max(depths) == most
    assert np.mean(depths) == pytest.approx(mean, abs=0.1)


def zooming(count):
    """So quickly that what lies two frames back is much the worse to predict from."""
    luma, grey = moving(1)[0].y, np.full((72, 88), 128, np.uint8)
    turns = [cv2.getRotationMatrix2D((88, 72), 1.2 * number, 1.025**number) for number in range(count)]
    return [Frame(cv2.warpAffine(luma, turn, (176, 144), borderMode=cv2.BORDER_REFLECT), grey, grey) for turn in turns]


def panning(count, speed):
    """By `speed` pixels a frame."""
    luma, grey = moving(1)[0].y, np.full((72, 88), 128, np.uint8)
    return [Frame(np.roll(luma, speed * number, 1), grey, grey) for number in range(count)]


@pytest.mark.parametrize(
    ("make", "distances"),
    [
        (lambda: panning(17, 0), [1, 2, *[1] * 5, 8, *[1] * 7, 16]),
        (lambda: panning(17, 1), [n & -n for n in range(1, 17)]),
        (lambda: panning(17, 6), [1, 2, *[1] * 9, 12, *[1] * 4]),
        (lambda: zooming(17), [1, 2, *[1] * 5, 8, *[1] * 7, 16]),
    ],
    ids=["still", "gliding", "racing", "changing"],
)
def test_the_layers_suit_the_scene(make, distances):
    assert [read_link(packet, 2).distance for packet in encode(make())[1:]] == distances


@pytest.mark.parametrize("options", [{}, {"quality": 100}, {"bitrate": "200k"}, {"preset": "fast"}], ids=str)
@pytest.mark.parametrize("content", ["scene", "jumps"])
def test_a_frame_decodes_from_its_own_chain_alone(options, content):
    packets = encode(clip(60, content=content), **options)
    assert max(decodes_needed(packets)) <= (14 if content == "jumps" else 10)
    for number, expected in list(enumerate(decode(packets)))[::7]:
        decoder = StreamDecoder()
        *earlier, _ = sorted(ancestry(packets, [number]))
        for each in earlier:
            decoder.absorb(packets[each])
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
    decoder.absorb(packets[0])
    with pytest.raises(DamageError, match="predicted from is missing"):
        decoder.decode(packets[3])
    assert as_bytes(decoder.decode(packets[4])) == as_bytes(expected[4])

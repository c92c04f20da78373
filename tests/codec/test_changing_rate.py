"""Setting an Encoder's quality or bit rate between frames."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import clip, decode, encode, moving, psnr, same

from hvqcodec import Encoder, HVQError, packet_info
from hvqcodec.analysis.metrics import compare_and_locate
from hvqcodec.codec import steps

MODES = [{"quality": 40}, {"bitrate": 1e5}, {"bpp": 0.5}]


def encode_with(frames, name, values, **options):
    """`values` is by frame number."""
    encoder, packets = Encoder(frames[0].width, frames[0].height, **options), []
    for number, frame in enumerate(frames):
        if number in values:
            setattr(encoder, name, values[number])
        packets.append(encoder.encode(frame))
    return packets


def keys(packets):
    return [number for number, packet in enumerate(packets) if packet_info(packet).key]


def test_only_the_one_in_force_has_a_value():
    for options, expected in [({}, (60, None)), ({"bpp": 1}, (None, None)), ({"lossless": True}, (None, None))]:
        encoder = Encoder(16, 16, **options)
        encoder.quality = encoder.bitrate = None
        assert (encoder.quality, encoder.bitrate) == expected
    encoder = Encoder(16, 16)
    encoder.bitrate = "300k"
    assert (encoder.quality, encoder.bitrate) == (None, 300_000)
    encoder.quality = 30
    assert (encoder.quality, encoder.bitrate) == (30, None)


@pytest.mark.parametrize(
    ("name", "value", "options"),
    [
        *[("quality", value, {}) for value in (0, 101, 50.5, "60", True)],
        *[("bitrate", value, {}) for value in (0, -1, "fast", float("nan"), [1])],
        ("quality", 60, {"lossless": True}),
        ("bitrate", "1M", {"lossless": True}),
    ],
)
def test_a_bad_value_raises_the_constructors_error_and_changes_nothing(name, value, options):
    with pytest.raises(HVQError) as expected:
        Encoder(96, 64, **{name: value}, **options)
    frames, encoder = clip(3), Encoder(96, 64, **options)
    first = encoder.encode(frames[0])
    with pytest.raises(expected.type) as caught:
        setattr(encoder, name, value)
    assert str(caught.value) == str(expected.value)
    assert [first, *map(encoder.encode, frames[1:])] == encode(frames, **options)


@pytest.mark.parametrize("options", [{}, *MODES, {"lossless": True}])
def test_a_subclass_may_keep_attributes_of_these_names(options):
    class Mine(Encoder):
        def __init__(self, quality=None, bitrate=None, **others):
            self.quality, self.bitrate = quality, bitrate
            super().__init__(96, 64, self.quality, bitrate=self.bitrate, **others)
            self.quality, self.bitrate = quality, bitrate

    assert list(map(Mine(**options).encode, clip())) == encode(clip(), **options)


@pytest.mark.parametrize(("name", "value"), [("quality", 70), ("bitrate", "100k")])
def test_the_value_in_force_changes_no_byte(name, value):
    frames = moving(20) + moving(1) * 10
    expected = encode(frames, **{name: value})
    assert encode_with(frames, name, dict.fromkeys(range(30), value), **{name: value}) == expected
    for options in MODES:
        assert encode_with(frames, name, {0: value}, **options) == expected


@pytest.mark.parametrize("still", [False, True])
@pytest.mark.parametrize(("old", "new"), [(10, 80), (60, 70), (40, 100)])
def test_a_higher_quality_holds_from_the_next_frame(still, old, new):
    frames = moving(1) * 20 if still else moving(20)
    before, steady = (decode(encode(frames, quality=quality)) for quality in (old, new))
    for start in (1, 2, 7, 12):
        packets = encode_with(frames, "quality", {start: new}, quality=old)
        decoded = decode(packets)[start:]
        assert keys(packets) == [0]
        assert compare_and_locate(frames[start:], decoded, with_ssim=False)[1].error <= steps.error_limit(new)
        if start > 1 or not still:  # a key frame does not show that the scene is still
            assert psnr([frames[start]], [decoded[0]]) > psnr([frames[start]], [before[start]])
        assert psnr(frames[start + 2 :], decoded[2:]) >= psnr(frames[start + 2 :], steady[start + 2 :]) - 3


def test_a_lower_quality_saves_from_the_next_frame():
    packets, steady = encode_with(moving(12), "quality", {7: 30}, quality=80), encode(moving(12), quality=80)
    assert packets[:7] == steady[:7]
    assert all(len(new) < len(old) / 2 for new, old in zip(packets[7:], steady[7:], strict=True))


@pytest.mark.parametrize("start", [61, 140])
@pytest.mark.parametrize(("old", "new"), [(6e4, 6e5), (6e5, 6e4)])
def test_a_new_bitrate_is_met_within_a_second(old, new, start):
    packets = encode_with(moving(start + 150), "bitrate", {start: new}, bitrate=old)
    seconds = np.reshape([8 * len(packet) / new for packet in packets[start:]], (5, 30)).sum(axis=1)
    assert keys(packets) == list(range(0, len(packets), 60))
    assert np.abs(seconds - 1).max() < 0.4
    assert seconds.mean() == pytest.approx(1, abs=0.06)


def test_a_rate_that_was_out_of_reach_is_not_made_up_for():
    packets = encode_with(moving(220), "bitrate", {70: 1e5}, bitrate=1e8)
    assert 8 * sum(map(len, packets[70:])) / 5 == pytest.approx(1e5, rel=0.06)


@pytest.mark.parametrize("spread", [0.01, 0.5])
def test_a_bitrate_may_be_set_for_every_frame(spread):
    rates = 2e5 * np.random.default_rng(0).uniform(1 - spread, 1 + spread, 240)
    packets = encode_with(moving(240), "bitrate", dict(enumerate(rates)))
    assert 8 * sum(map(len, packets)) / 8 == pytest.approx(rates.mean(), rel=0.05)


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize(("name", "value"), [("quality", 70), ("bitrate", 2e5)])
def test_only_another_mode_costs_a_key_frame(options, name, value):
    packets = encode_with(moving(25), name, {5: value}, **options)
    assert keys(packets) == ([0] if name in options else [0, 5])
    assert psnr(moving(25), decode(packets)) > 25


def test_another_thread_may_set_them():
    encoder, packets, frames = Encoder(176, 144), [], []
    changes = [("quality", 30), ("quality", 80), ("bitrate", 2e5), ("bitrate", 4e5), ("bitrate", 3e5)]
    with ThreadPoolExecutor(1) as pool:
        for frame, change in zip(moving(40), changes * 8, strict=True):
            setting = pool.submit(setattr, encoder, *change)
            packets.append(encoder.encode(frame))
            frames.append(encoder.reconstruction())
            setting.result()
    assert same(decode(packets), frames)

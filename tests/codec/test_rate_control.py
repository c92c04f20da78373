import io
import warnings

import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, moving, psnr, same, write_hvq

from hvqcodec import Decoder, Encoder, Frame, RateWarning
from hvqcodec.codec.options import check_options

WIDTH, HEIGHT = 176, 144


def timed(frames, times):
    return [Frame(*frame.planes, time) for frame, time in zip(frames, times, strict=True)]


def test_bitrates_are_parsed():
    rates = [check_options(bitrate=text).bitrate for text in ("300k", "1.5M", "300000", " 2K", 5e4)]
    assert rates == [3e5, 1.5e6, 3e5, 2e3, 5e4]


@pytest.mark.parametrize(
    ("bitrate", "keyint", "intervals"),
    [
        (40e3, 60, [1 / 30]),
        (200e3, 60, [1 / 30]),
        (600e3, 1, [1 / 30]),
        (100e3, 15, [0.1]),
        (150e3, 60, [0.02, 0.03, 0.09]),
    ],
)
def test_a_bitrate_holds_over_every_clip_and_window(bitrate, keyint, intervals):
    frames = moving(130) + clip(30, WIDTH, HEIGHT, "jumps") + moving(60)
    gaps = np.random.default_rng(0).choice(intervals, len(frames))
    ends = np.cumsum(gaps)
    bits = np.array(
        [8 * len(packet) for packet in encode(timed(frames, ends), bitrate=bitrate, keyint=keyint, fps=1 / gaps[0])]
    )
    assert np.abs(np.cumsum(bits) / ends / bitrate - 1)[ends >= 4].max() <= 0.05
    assert max(bits[(ends >= start) & (ends < start + 0.999)].sum() for start in ends) <= 1.5 * bitrate


def test_a_files_bitrate_counts_its_container():
    file = write_hvq(io.BytesIO(), moving(150), bitrate="25k", fps=30)
    assert 8 * len(file.getvalue()) / 5 == pytest.approx(25_000, rel=0.05)


@pytest.mark.parametrize("keyint", [1, 60])
@pytest.mark.parametrize("bpp", [0.05, 0.25, 1.5])
def test_every_packet_meets_its_bits_per_pixel(bpp, keyint):
    frames, encoder, decoder = moving(6) + moving(1) * 12, Encoder(WIDTH, HEIGHT, bpp=bpp, keyint=keyint), Decoder()
    for frame in frames:
        packet = encoder.encode(frame)
        decoded, share = decoder.decode(packet), 8 * len(packet) / (bpp * WIDTH * HEIGHT)
        assert as_bytes(decoded) == as_bytes(encoder.reconstruction())
        assert share <= 1
        assert share >= 0.9 or as_bytes(decoded) == as_bytes(frame)


def test_a_generous_budget_is_lossless_and_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert same(decode(encode(moving(3), bpp=20)), moving(3))


@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        (moving(2), {"bpp": 0.0001}, r"came to 0\.\d+ bits per pixel"),
        (moving(40), {"bitrate": 100}, r"coarsest.*obtained is \d"),
        (clip(1) * 200, {"bitrate": "50M"}, r"lossless.*obtained is \d"),
    ],
)
def test_a_rate_out_of_reach_gets_one_warning(frames, options, words):
    with pytest.warns(RateWarning, match=words) as caught:
        write_hvq(io.BytesIO(), frames, **options)
    assert len(caught) == 1


def test_a_rate_that_falls_short_during_a_pause_gets_a_warning():
    frames = timed(moving(40), [number / 30 + 5 * (number >= 30) for number in range(40)])
    with pytest.warns(RateWarning, match=r"unevenly.*obtained is \d"):
        encode(frames, bitrate="100k")


def test_a_still_scene_sharpens_when_bits_are_to_spare():
    frames = moving(1) * 90
    decoded = decode(encode(frames, bitrate="40k", keyint=1000))
    assert psnr(frames[:1], decoded[-1:]) > psnr(frames[:1], decoded[:1]) + 6

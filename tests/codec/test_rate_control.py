import io
import re
import warnings

import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, moving, psnr, read_hvq, same, write_hvq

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
@pytest.mark.filterwarnings("ignore:.*left no bits for")  # the lowest rate drops frames as the picture jumps about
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


def test_a_generous_budget_is_exact_and_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        assert same(decode(encode(moving(3), bpp=20)), moving(3))


@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        (moving(2), {"bpp": 0.0001}, r"came to 0\.\d+ bits per pixel"),
        (moving(40), {"bitrate": 100}, r"coarsest.*obtained is \d"),
        (clip(1) * 200, {"bitrate": "50M"}, r"exact.*obtained is \d"),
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


def plain(level, red=128):
    return Frame(np.full((HEIGHT, WIDTH), level, np.uint8), *(np.full((72, 88), each, np.uint8) for each in (128, red)))


def each_psnr(frames, **options):
    with warnings.catch_warnings(action="ignore", category=RateWarning):
        decoded = decode(encode(frames, **options))
    return [psnr([frame], [picture]) for frame, picture in zip(frames, decoded, strict=True)]


LEAD_INS = {
    "black": lambda count: [plain(16)] * count,
    "red": lambda count: [plain(81, 240)] * count,
    "frozen": lambda count: moving(1) * count,
    "noise": lambda count: clip(count, WIDTH, HEIGHT, "noise"),
    "upside down": lambda count: [Frame(*(255 - plane[::-1] for plane in each.planes)) for each in moving(count)],
}


@pytest.mark.parametrize("count", [30, 35, 47, 60, 100])
@pytest.mark.parametrize("kind", LEAD_INS)
def test_a_lead_in_does_not_spoil_what_follows(kind, count):
    frames = moving(90)
    after = each_psnr(LEAD_INS[kind](count) + frames, bitrate="120k")[count:]
    assert min(after) > min(each_psnr(frames, bitrate="120k")) - 3


@pytest.mark.parametrize("bitrate", ["2k", "6k", "20k", "300k"])
def test_a_scene_that_has_ended_never_comes_back(bitrate):
    with warnings.catch_warnings(action="ignore", category=RateWarning):
        decoded = decode(encode([plain(81, 240)] * 35 + moving(25), bitrate=bitrate))
    redness = np.array([frame.v.mean() for frame in decoded[34:]])
    assert redness[-1] < 180
    assert (redness - np.minimum.accumulate(redness)).max() < 10


def test_dropped_frames_repeat_the_one_before_and_are_counted():
    frames, file = clip(59, WIDTH, HEIGHT, "jumps"), io.BytesIO()
    with pytest.warns(RateWarning, match="repeat the frame before") as caught:
        write_hvq(file, frames, bitrate="4k")
    shown = list(map(as_bytes, read_hvq(io.BytesIO(file.getvalue()))))
    repeats = [number for number in range(1, 59) if shown[number] in shown[:number]]
    assert all(shown[number] == shown[number - 1] for number in repeats)
    assert f"for {len(repeats)} of 59 frames" in str(caught[0].message)


def test_the_warning_gives_the_rate_of_the_whole_file():
    with pytest.warns(RateWarning) as caught:
        file = write_hvq(io.BytesIO(), [plain(16)] * 240 + moving(60), bitrate="200k", fps=30)
    (told,) = re.findall(r"obtained is ([\d.]+)", str(caught[0].message))
    assert float(told) == pytest.approx(8 * len(file.getvalue()) / 10 / 1000, rel=0.001)


def test_a_file_that_catches_up_gets_no_warning():
    file = write_hvq(io.BytesIO(), [plain(16)] * 60 + moving(600), bitrate="60k", fps=30)
    assert 8 * len(file.getvalue()) / 22 == pytest.approx(60_000, rel=0.05)

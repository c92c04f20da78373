import io
import itertools
import warnings

import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, psnr, same, write_hvq

from hvqcodec import Decoder, Encoder, Frame, RateWarning, triples
from hvqcodec.analysis.tokens import bits_by_purpose
from hvqcodec.codec.options import check_options
from hvqcodec.codec.presets import PRESETS
from hvqcodec.format.packet import is_key

WIDTH, HEIGHT = 176, 144


def moving(count):
    frames = clip(60, WIDTH, HEIGHT)
    return list(itertools.islice(itertools.cycle(frames + frames[-2:0:-1]), count))


def timed(frames, times):
    return [Frame(*frame.planes, time) for frame, time in zip(frames, times, strict=True)]


@pytest.mark.parametrize("preset", PRESETS)
def test_size_and_psnr_rise_with_quality(preset):
    frames = moving(8)
    runs = [encode(frames, quality=quality, preset=preset) for quality in range(1, 101, 3)]
    assert (np.diff([sum(map(len, packets)) for packets in runs]) > 0).all()
    assert (np.diff([psnr(frames, decode(packets)) for packets in runs]) > 0).all()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_large_smooth_change_is_coded_as_finely_as_the_quality_asks(preset):
    chance, first = np.random.default_rng(0), clip(1)[0]
    blotches = np.kron(chance.integers(-60, 61, (32, 48)), np.ones((2, 2), int))
    second = Frame(np.clip(first.y + blotches, 0, 255).astype(np.uint8), first.u, first.v)
    decoded = decode(encode([first, second], quality=90, preset=preset))[1]
    assert np.mean((decoded.y.astype(int) - second.y) ** 2) < 2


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


def test_key_frames_come_at_the_interval_and_on_demand():
    encoder = Encoder(96, 64, keyint=4)
    packets = [encoder.encode(frame, key=number == 6) for number, frame in enumerate(clip(12))]
    assert [number for number, packet in enumerate(packets) if is_key(packet)] == [0, 4, 6, 10]


def test_deblocking_softens_block_edges():
    def edge_jumps(deblock):
        luma = decode(encode(moving(1), quality=20, deblock=deblock))[0].y.astype(int)
        return np.abs(luma[:, 4::4] - luma[:, 3:-1:4]).mean()

    assert edge_jumps(True) < 0.85 * edge_jumps(False)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_scene_cut_costs_about_a_key_frame_and_leaves_no_ghost(preset):
    after = Frame(*(np.ascontiguousarray(255 - plane[::-1, ::-1]) for plane in moving(1)[0].planes))
    packets = encode([*moving(4), after], preset=preset)
    alone = encode([after], preset=preset, keyint=1)
    assert len(packets[-1]) < 1.25 * len(alone[0])
    assert psnr([after], decode(packets)[-1:]) > psnr([after], decode(alone)) - 1.5


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(("right", "down"), [(0, 57), (0, -90), (70, 0), (-19, 22)])
def test_a_page_that_jumps_costs_little_more_than_what_it_uncovers(preset, right, down):
    ink = np.random.default_rng(0).choice(np.array([20, 230], np.uint8), (840, 840))
    grey = np.full((320, 320), 128, np.uint8)
    frames = [Frame(ink[y : y + 640, x : x + 640], grey, grey) for x, y in [(100, 100), (100 + right, 100 + down)]]
    first, second = encode(frames, preset=preset, keyint=2)
    uncovered = 1 - (1 - abs(right) / 640) * (1 - abs(down) / 640)
    assert len(second) < (uncovered + 0.15) * len(first)


@pytest.mark.parametrize("size", [(352, 288), (1280, 720)])
def test_a_still_scene_costs_three_bytes_a_frame(size):
    assert {len(packet) for packet in encode(clip(1, *size) * 20)[12:]} == {3}


@pytest.mark.parametrize("keyint", [1, 60])
def test_the_container_adds_at_most_16_bytes_a_frame(keyint):
    frames = moving(120)
    file = write_hvq(io.BytesIO(), frames, keyint=keyint)
    assert len(file.getvalue()) - sum(map(len, encode(frames, keyint=keyint))) <= 16 * len(frames)


def test_all_bits_are_accounted_for():
    frames = moving(5)
    shares = bits_by_purpose(frames, check_options(quality=80))
    assert min(shares.values()) > 0
    assert sum(shares.values()) / 8 == pytest.approx(sum(map(len, encode(frames, quality=80))), abs=8 + 4 * len(frames))


def test_picture_detail_is_coded_as_triples():
    blocks = triples.read(io.BytesIO(write_hvq(io.BytesIO(), moving(1)).getvalue()))
    assert (blocks["contrast"] > 0).sum() > 2 * blocks["escape"].sum()


def test_a_still_scene_sharpens_when_bits_are_to_spare():
    frames = moving(1) * 90
    decoded = decode(encode(frames, bitrate="40k", keyint=1000))
    assert psnr(frames[:1], decoded[-1:]) > psnr(frames[:1], decoded[:1]) + 6

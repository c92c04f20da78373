import io

import cv2
import numpy as np
import pytest
from helpers import as_bytes, clip, decode, encode, moving, psnr, write_hvq
from hypothesis import given
from hypothesis import strategies as st

from hvqcodec import Encoder, Frame, triples
from hvqcodec.analysis.tokens import bits_by_purpose
from hvqcodec.codec.options import check_options
from hvqcodec.codec.presets import PRESETS
from hvqcodec.format.packet import is_key


@pytest.mark.parametrize("preset", PRESETS)
def test_size_and_psnr_rise_with_quality(preset):
    frames = moving(8)
    runs = [encode(frames, quality=quality, preset=preset) for quality in range(1, 101, 3)]
    assert (np.diff([sum(map(len, packets)) for packets in runs]) > 0).all()
    assert (np.diff([psnr(frames, decode(packets)) for packets in runs]) > 0).all()


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("deviation", [2, 4, 8])
def test_psnr_rises_with_quality_on_a_noisy_camera(preset, deviation):
    rng, grey = np.random.default_rng(0), np.full((72, 88), 128, np.uint8)
    tank = np.linspace(150, 190, 176) + np.zeros((144, 1))
    lumas = [cv2.circle(tank.copy(), (20 + 3 * number, 70), 9, 40, -1) for number in range(30)]
    frames = [Frame((luma + rng.normal(0, deviation, luma.shape)).astype(np.uint8), grey, grey) for luma in lumas]
    each = [psnr(frames, decode(encode(frames, quality=quality, preset=preset))) for quality in range(20, 95, 5)]
    assert (np.diff(each) > 0).all()


@pytest.mark.parametrize("preset", PRESETS)
def test_a_large_smooth_change_is_coded_as_finely_as_the_quality_asks(preset):
    rng, first = np.random.default_rng(0), clip(1)[0]
    blotches = np.kron(rng.integers(-60, 61, (32, 48)), np.ones((2, 2), int))
    second = Frame(np.clip(first.y + blotches, 0, 255).astype(np.uint8), first.u, first.v)
    decoded = decode(encode([first, second], quality=90, preset=preset))[1]
    assert np.mean((decoded.y.astype(int) - second.y) ** 2) < 2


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


def test_picture_detail_is_coded_as_triples():
    blocks = triples.read(io.BytesIO(write_hvq(io.BytesIO(), moving(1)).getvalue()))
    assert (blocks["contrast"] > 0).sum() > 2 * blocks["escape"].sum()


def test_triples_carry_more_bits_than_escapes_at_the_default_quality():
    bits = bits_by_purpose(moving(16), check_options())
    assert bits["triples"] > 2 * bits["escapes"]


def test_a_walker_leaves_no_trail_on_a_still_background():
    rng, grey = np.random.default_rng(0), np.full((32, 88), 128, np.uint8)
    background, walker = np.full((64, 176), 180, np.uint8), rng.integers(0, 120, (30, 14), np.uint8)
    frames = [Frame(background.copy(), grey, grey) for _ in range(50)]
    for number, frame in enumerate(frames[1:]):
        frame.y[17:47, 3 * number : 3 * number + 14] = np.roll(walker, number, axis=0)
    for number, frame in list(enumerate(decode(encode(frames, quality=45))))[20:]:
        assert np.abs(frame.y[:, : 3 * number - 24].astype(int) - 180).max() <= 4


def test_memory_that_another_stream_has_used_changes_no_bytes():
    frames, results = clip(9, 100, 70, "jumps"), []
    for other in ("noise", "flat", "extremes"):
        decode(encode(clip(9, 100, 70, other), quality=90))
        packets = encode(frames)
        results.append((packets, list(map(as_bytes, decode(packets)))))
    assert results[0] == results[1] == results[2]


VIEWS = {
    "plain": lambda image: image,
    "upside down": lambda image: image[::-1],
    "cropped": lambda image: np.pad(image, ((0, 0), (1, 2), (0, 0)))[:, 1:-2],
    "mirrored": lambda image: image[:, ::-1],
    "channels reversed": lambda image: image[..., ::-1],
    "grey": lambda image: image[..., 1],
}


@given(st.integers(1, 100), st.integers(1, 70), st.sampled_from(list(VIEWS)))
def test_an_array_gives_the_packets_of_its_frame(width, height, view):
    images = [VIEWS[view](frame.to_bgr()) for frame in clip(3, width, height, "noise")]
    assert list(map(Encoder(width, height).encode, images)) == encode([Frame.from_bgr(image) for image in images])


def test_slices_convert_their_own_rows_of_an_array():
    images = [frame.to_bgr() for frame in clip(2, 1001, 611)]
    expected = encode([Frame.from_bgr(image) for image in images])
    assert list(map(Encoder(1001, 611, threads=2).encode, images)) == expected

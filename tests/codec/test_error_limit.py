"""A quality limits the error of every 4x4 block, whatever the picture."""

import cv2
import numpy as np
import pytest
from helpers import CONTENTS, clip, decode, encode, moving
from hypothesis import given, settings
from hypothesis import strategies as st

from hvqcodec import Frame
from hvqcodec.analysis.metrics import compare_and_locate
from hvqcodec.codec import steps
from hvqcodec.codec.frame_coder import FrameCoder
from hvqcodec.codec.presets import PRESETS

qualities = st.sampled_from([40, 60, 80, 95]) | st.integers(1, 100)
presets = st.sampled_from(list(PRESETS))


def worst_error(frames, decoded):
    comparison, worst = compare_and_locate(frames, decoded, with_ssim=False)
    assert comparison.frames == len(frames) == len(decoded)
    return worst.error


def draw(image, rng):
    height, width = image.shape[:2]
    colour = rng.integers(0, 256, 3).tolist()
    x, y, right, bottom = rng.integers(0, (width, height, width, height)).tolist()
    kind = rng.integers(6)
    if kind == 0:
        cv2.line(image, (x, y), (right, bottom), colour)
    elif kind == 1:
        cv2.rectangle(image, (x, y), (right, bottom), colour, int(rng.choice([1, -1])))
    elif kind == 2:
        cv2.putText(image, f"cat {rng.random():.2f};", (x, y), cv2.FONT_HERSHEY_PLAIN, 1, colour)
    elif kind == 3:
        image[y, x] = colour
    else:
        image[y : y + 40 : rng.integers(1, 4), x : x + 40 : rng.integers(1, 4)] = colour


def drawings(seed, count, width, height):
    """Things come and go over a page, a noisy wall or a moving scene."""
    rng, frames = np.random.default_rng(seed), []
    kind, seeds = rng.integers(3), list(rng.integers(1 << 30, size=8))
    wall = np.linspace(*rng.integers(0, 256, (2, 3)), width) + np.zeros((height, 1, 1))
    for scene in clip(count, width, height):
        image = scene.to_bgr() if kind == 2 else np.clip(wall + kind * rng.normal(0, 2, wall.shape), 0, 255)
        image = image.astype(np.uint8)
        seeds[rng.integers(8)] = rng.integers(1 << 30)
        for each in seeds:
            draw(image, np.random.default_rng(each))
        frames.append(Frame.from_bgr(image))
    return frames


def test_the_limits_are_the_documented_ones():
    assert [steps.error_limit(quality) for quality in (40, 60, 80, 95, 100)] == [32, 16, 6, 2, 0]
    assert (np.diff([steps.error_limit(quality) for quality in range(1, 101)]) < 0).all()


@settings(max_examples=250)
@given(st.integers(0, 9999), qualities, presets, st.sampled_from([(96, 64), (131, 77)]), st.sampled_from([1, 2, 7, 60]))
def test_no_block_of_a_drawing_is_beyond_the_limit(seed, quality, preset, size, keyint):
    frames = drawings(seed, 14, *size)
    decoded = decode(encode(frames, quality=quality, preset=preset, keyint=keyint))
    assert worst_error(frames, decoded) <= steps.error_limit(quality)


@given(st.integers(0, 99), qualities, presets, st.sampled_from(CONTENTS), st.booleans())
def test_no_block_of_any_content_is_beyond_the_limit(seed, quality, preset, content, deblock):
    frames = clip(6, content=content, seed=seed)
    decoded = decode(encode(frames, quality=quality, preset=preset, deblock=deblock))
    assert worst_error(frames, decoded) <= steps.error_limit(quality)


@pytest.mark.parametrize("quality", [20, 40, 60, 80, 95])
def test_the_limit_holds_across_slices(quality):
    frames = drawings(quality, 4, 640, 480)
    assert worst_error(frames, decode(encode(frames, quality=quality, threads=2))) <= steps.error_limit(quality)


def test_a_frame_that_ends_beyond_the_limit_is_encoded_again(monkeypatch):
    attempt, tried = FrameCoder.attempt, []

    def careless_at_first(coder, target):
        tried.append(target)
        return attempt(coder, steps.target(7) if len(tried) == 1 else target)

    monkeypatch.setattr(FrameCoder, "attempt", careless_at_first)
    assert worst_error(moving(1), decode(encode(moving(1)))) <= 16
    assert len(tried) == 2


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("noise", [0, 2, 4])
def test_a_slowly_brightening_still_scene_does_not_drift(preset, noise):
    rng, still = np.random.default_rng(0), moving(1)[0]
    lumas = [0.6 * still.y + number / 5 + rng.normal(0, noise, still.y.shape) for number in range(120)]
    frames = [Frame(luma.round().astype(np.uint8), still.u, still.v) for luma in lumas]
    decoded = decode(encode(frames, preset=preset, keyint=120))
    assert max(abs(a.y.mean() - b.y.mean()) for a, b in zip(frames, decoded, strict=True)) < 0.8

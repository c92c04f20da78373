import io

import numpy as np
import pytest
from helpers import clip, encode, psnr, write_hvq

from hvqcodec import Codebook, Frame, HVQError, triples
from hvqcodec.codec.tracing import TracingDecoder

FRAMES = clip(4, 101, 75)


def assert_tiles(blocks):
    for number, plane in enumerate(FRAMES[0].planes):
        cover = np.zeros(plane.shape, int)
        for block in blocks[blocks["plane"] == number]:
            cover[block["y"] :, block["x"] :][: block["size"], : block["size"]] += 1
        assert (cover == 1).all()


def test_a_streams_blocks_tile_every_frame():
    data = write_hvq(io.BytesIO(), FRAMES + FRAMES[-1:] * 9).getvalue()
    frames = list(triples.each_frame(io.BytesIO(data)))
    assert len(frames) == 13
    for blocks in frames:
        assert_tiles(blocks)
    assert np.array_equal(triples.read(io.BytesIO(data), 2), frames[2])
    assert {triples.MODES[mode] for mode in frames[0]["mode"]} == {"blend", "above", "left"}
    assert {triples.MODES[mode] for mode in frames[-1]["mode"]} == {"inter"}


def test_a_streams_triples_are_what_the_decoder_adds_to_its_prediction():
    decoder = TracingDecoder()
    for packet in encode(FRAMES, quality=40, deblock=False):
        frame = decoder.decode(packet)
        blocks = decoder.blocks()
        added = triples.render(blocks, 101, 75).y.astype(int) - 128
        wrong = np.abs(decoder.prediction()[0] + added - frame.y) > 1
        wrong &= np.abs(added) < 127  # a picture drawn about grey cannot show more
        assert wrong.sum() <= 16 * blocks["escape"].sum()
        assert added.any()


def test_quantising_and_rendering_improve_with_quality():
    results = [triples.quantise(FRAMES[0], quality) for quality in (10, 40, 70)]
    for blocks in results:
        assert_tiles(blocks)
    scores = [psnr(FRAMES, [triples.render(blocks, 101, 75)]) for blocks in results]
    assert len(results[0]) < len(results[1]) < len(results[2])
    assert scores[0] < scores[1] < scores[2]
    assert scores[2] > 33


def test_most_shapes_are_found_again_with_their_brightness_and_contrast():
    found = []
    for index in range(0, 256, 4):
        luma = np.rint(100 + 20 / 32 * Codebook.builtin().shapes(32)[index]).astype(np.uint8)
        block = triples.quantise(Frame(luma, luma[::2, ::2], luma[::2, ::2]), 30)[0]
        if (block["plane"], block["size"], block["index"]) == (0, 32, index):
            found.append(block)
    assert len(found) >= 48  # the cascade is approximate
    assert [block["brightness"] for block in found] == pytest.approx([100] * len(found), abs=1)
    # Shrinking takes some contrast from the finest shapes.
    assert np.median([block["contrast"] for block in found]) == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: triples.cascade(np.zeros((3, 5, 5))),
        lambda: triples.cascade(np.full((3, 4, 4), np.nan)),
        lambda: triples.linear_scan(np.full((3, 4, 4), 999)),
        lambda: triples.render(np.zeros(3), 9, 9),
        lambda: triples.render(np.zeros(3, triples.BLOCK), 9, 9),
        lambda: triples.read(io.BytesIO(write_hvq(io.BytesIO(), FRAMES).getvalue()), 4),
    ],
)
def test_misuse_raises(call):
    with pytest.raises(HVQError):
        call()

"""Whole frames, against the paper's 12.5 CIF frames a second."""

import numpy as np
import pytest

from hvqcodec import Decoder, Encoder
from hvqcodec.analysis import compare
from hvqcodec.analysis.scene import scene
from hvqcodec.codec.presets import PRESETS

FRAMES = list(scene(60))
PAPER_FPS = 12.5


def encode(preset):
    return list(map(Encoder(352, 288, preset=preset).encode, FRAMES))


def decode(packets):
    return list(map(Decoder().decode, packets))


@pytest.mark.parametrize("direction", ["encode", "decode"])
@pytest.mark.parametrize("preset", PRESETS)
def test_cif_frames_beat_the_papers_rate(benchmark, preset, direction):
    encoder, decoder = Encoder(352, 288, preset=preset), Decoder()
    for frame in FRAMES:
        assert np.array_equal(decoder.decode(encoder.encode(frame)).y, encoder.reconstruction().y)
    packets = encode(preset)
    assert compare(FRAMES, decode(packets), with_ssim=False).psnr > 36
    benchmark.group = f"{direction} {len(FRAMES)} CIF frames"
    benchmark(*((encode, preset) if direction == "encode" else (decode, packets)))
    if benchmark.enabled:
        benchmark.extra_info["fps"] = fps = len(FRAMES) / benchmark.stats["median"]
        assert fps >= PAPER_FPS

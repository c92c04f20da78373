"""Size, quality and speed of a codec on frames in memory."""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..codec.decoder import Decoder
from ..codec.encoder import Encoder
from ..errors import HVQValueError
from ..frame import Frame
from .metrics import compare_and_locate

Step = Callable[[Any], Any]


class Trial(NamedTuple):
    """One codec at one setting, with the means to time it again."""

    bpp: float
    psnr: float
    worst_block: float  # the RMS error of the worst 4x4
    time_encoding: Callable[[], np.ndarray]  # each gives seconds for each frame
    time_decoding: Callable[[], np.ndarray]
    decoded: list[Frame]


def timer(make: Callable[[], Step], items: Sequence[Any]) -> Callable[[], np.ndarray]:
    def run() -> np.ndarray:
        step, times = make(), [time.perf_counter()]
        for item in items:
            step(item)
            times.append(time.perf_counter())
        return np.diff(times)

    return run


def rate_and_quality(frames: Sequence[Frame], size: int, decoded: list[Frame]) -> tuple[float, float, float]:
    if len(decoded) != len(frames):
        raise HVQValueError(f"{len(frames)} frames were encoded, but {len(decoded)} decoded")
    bpp = 8 * size / (len(frames) * frames[0].y.size)
    comparison, worst = compare_and_locate(frames, decoded, with_ssim=False)
    return bpp, comparison.psnr, worst.error


def try_hvq(frames: Sequence[Frame], threads: int = 1, **keywords: Any) -> Trial:
    def encoder() -> Step:
        return Encoder(frames[0].width, frames[0].height, threads=threads, **keywords).encode

    def decoder() -> Step:
        return Decoder(threads, codebook=keywords.get("codebook")).decode

    packets = list(map(encoder(), frames))
    decoded = list(map(decoder(), packets))
    scores = rate_and_quality(frames, sum(map(len, packets)), decoded)
    return Trial(*scores, timer(encoder, frames), timer(decoder, packets), decoded)


def fastest_rounds(trials: Sequence[Trial], rounds: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each trial's quickest round of encoding and of decoding. Trials take turns, so that noise hits all alike."""
    times = [[(trial.time_encoding(), trial.time_decoding()) for trial in trials] for _ in range(rounds)]
    return [
        (min((each[0] for each in column), key=np.sum), min((each[1] for each in column), key=np.sum))
        for column in zip(*times, strict=True)
    ]

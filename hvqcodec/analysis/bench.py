"""The report behind `hvq bench`."""

import contextlib
import platform
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _lookup
from ..codec.presets import PRESETS
from ..errors import HVQImportError
from ..frame import Frame
from . import peers
from .measure import Trial, fastest_rounds, try_hvq

PAPER_PIXELS_PER_SECOND = 12.5 * 352 * 288


def cpu_name() -> str:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as file:
        if match := re.search(r"^model name\s*:\s*(.+)", file.read(), re.MULTILINE):
            return match[1]
    return platform.processor() or platform.machine()


def _speed(seconds: np.ndarray, pixels: int) -> dict[str, float]:
    fps = len(seconds) / float(seconds.sum())
    median, slow = (1000 * np.percentile(seconds, (50, 99))).tolist()
    return {"fps": fps, "median_ms": median, "p99_ms": slow, "margin": fps * pixels / PAPER_PIXELS_PER_SECOND}


def _even(frame: Frame) -> Frame:
    rows, columns = frame.height // 2, frame.width // 2
    return Frame(frame.y[: 2 * rows, : 2 * columns], frame.u[:rows, :columns], frame.v[:rows, :columns])


def run(frames: Sequence[Frame], quality: int, threads: int, with_peers: bool, rounds: int = 3) -> dict[str, Any]:
    """Each preset at `quality`, and each peer as near as it comes to the default preset's PSNR."""
    trials: dict[str, Trial] = {}
    for preset in PRESETS:
        trials[preset] = try_hvq(frames, threads, quality=quality, preset=preset)._replace(decoded=[])
    notes = []
    if with_peers and min(frames[0].y.shape) >= 16:
        try:
            even = [_even(frame) for frame in frames]
            trials |= {name: peers.closest_peer(name, even, min(trials["default"].psnr, 99)) for name in peers.PEERS}
        except HVQImportError as error:
            notes.append(str(error))
    pixels = frames[0].y.size
    rows = {
        name: {
            "bpp": trial.bpp,
            "psnr": trial.psnr,
            "worst_block": trial.worst_block,
            "encode": _speed(times[0], pixels),
            "decode": _speed(times[1], pixels),
        }
        for (name, trial), times in zip(trials.items(), fastest_rounds(list(trials.values()), rounds), strict=True)
    }
    return {
        "cpu": cpu_name(),
        "kernels": _lookup.KERNELS,
        "width": frames[0].width,
        "height": frames[0].height,
        "frames": len(frames),
        "quality": quality,
        "threads": threads,
        "presets": {name: row for name, row in rows.items() if name in PRESETS},
        "peers": {name: row for name, row in rows.items() if name not in PRESETS},
        "notes": notes,
    }

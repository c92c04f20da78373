"""Instructions on an emulated ARM64, for docs/performance.md. Needs the build that tools/test_arm.sh leaves."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from curves import Clips, geometric_mean, read_clip
from pages import put_table

from hvqcodec import _lookup
from hvqcodec.analysis.measure import Trial, try_hvq
from hvqcodec.analysis.peers import closest_peer

FRAMES = 10
HERE = Path(__file__).parent
ARM_PYTHON = HERE.parent / "build" / "arm64" / "python"
HEADS = ("Clip", "Encode", "Decode", "Encode, portable kernels", "Decode, portable kernels")


def counts(trial: Trial) -> np.ndarray:
    return np.array([trial.time_encoding().sum(), trial.time_decoding().sum()])


def print_ratios(clip: Path, counter: Path) -> None:
    """This runs on the ARM, where the trials take the count of instructions for their clock."""
    frames = read_clip(clip, FRAMES)
    ours = try_hvq(frames)
    theirs = closest_peer("x264 ultrafast", frames, ours.psnr)
    with counter.open("rb") as file:
        time.perf_counter = lambda: int.from_bytes(os.pread(file.fileno(), 8, 0), "little")
        x264, neon = counts(theirs), counts(ours)
        _lookup.use_kernels(False)
        print(json.dumps([*neon / x264, *counts(ours) / x264]))


def regenerate(clips: Clips) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plugin, counter = Path(folder, "plugin.so"), Path(folder, "counter")
        counter.touch()
        subprocess.run(["gcc", "-O2", "-shared", "-fPIC", HERE / "instruction_counter.c", "-o", plugin], check=True)
        # This CPU has dot-product instructions, which x264 may use.
        qemu = {"QEMU_PLUGIN": f"{plugin},out={counter}", "QEMU_CPU": "neoverse-n1", "PYTHONPATH": str(HERE)}
        ratios = {
            f"`{clip.stem}`": json.loads(
                subprocess.check_output([ARM_PYTHON, __file__, clip, counter], env=os.environ | qemu)
            )
            for clip in clips.small
        }
    ratios["Geometric mean"] = geometric_mean(np.array(list(ratios.values())))
    put_table("performance.md", "arm", HEADS, [[name, *map("{:.2f}".format, row)] for name, row in ratios.items()])


if __name__ == "__main__":
    print_ratios(*map(Path, sys.argv[1:]))

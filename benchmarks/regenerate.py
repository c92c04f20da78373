"""Measure the figures in the README and the docs again, and rewrite their tables and pictures.

It runs on Linux, and needs the dev extra, scikit-image, and the ffmpeg, perf and chromium commands. Run
tools/test_arm.sh first. Leave the machine alone meanwhile. Then read the text around each table, which may need to
follow it.
"""

import argparse
import importlib
from pathlib import Path

from curves import Clips

PARTS = (
    "footage",
    "drawings",
    "one_block",
    "speed",
    "whole_jobs",
    "datasets",
    "deep_frames",
    "breakdown",
    "system",
    "arm_instructions",
    "editing",
    "live",
    "recorder",
    "rate_quality",
    "choices",
    "own_codebook",
    "paper",
    "web_player",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    clips = {"nargs": "+", "type": lambda name: Path(name).resolve(), "required": True, "metavar": "CLIP"}
    parser.add_argument("--footage", help="clips of the kinds that people record, for the headline", **clips)
    parser.add_argument("--small", help="CIF clips; the first stands for all where one is enough", **clips)
    parser.add_argument("--large", help="HD clips, likewise", **clips)
    parser.add_argument("--fixed", help="long clips from fixed cameras, to train codebooks on", **clips)
    parser.add_argument("--deep", help="folders of 16-bit grey PNGs", **clips | {"metavar": "FOLDER"})
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    for part in arguments.only:
        importlib.import_module(part).regenerate(Clips(*(getattr(arguments, kind) for kind in Clips._fields)))


if __name__ == "__main__":
    main()

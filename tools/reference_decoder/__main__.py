"""Decode an .hvq file, slowly, to raw frames as they are stored: planar YUV 4:2:0, or lossless grey or packed BGR.

The samples of 16-bit grey are little-endian.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

# Running a folder puts that folder on the path, but importing it as a package needs its parent.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from reference_decoder import FormatError, Image, decode_file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, metavar="IN.hvq")
    parser.add_argument("output", type=Path, metavar="OUT.raw")
    parser.add_argument("--features", action="store_true", help="list the features of the format that the file uses")
    options = parser.parse_args()
    used: Counter[str] = Counter()
    try:
        data = options.input.read_bytes()
        with options.output.open("wb") as output:
            for frame in decode_file(data, used):
                output.write(frame.pixels if isinstance(frame, Image) else frame.y + frame.u + frame.v)
    except (OSError, FormatError) as error:
        parser.exit(1, f"error: {error}\n")
    if options.features:
        for feature, count in sorted((+used).items()):
            print(f"{count:9}  {feature}")


if __name__ == "__main__":
    main()

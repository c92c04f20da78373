"""Rebuild the built-in data from a folder with video/ and photos/ in it.

    python tools/build_builtin_data.py TRAINING_FOLDER OUTPUT_FOLDER [--codebook]

It fits the cells' weights and the code lengths, and with --codebook the codebook too. All three are part of the format,
so the released ones never change: a new result needs a new codebook id or format version. It starts from nothing but
the material: the paper's tables on the pictures, plain slants, and codes of equal length. Then it alternates between
counting what the encoder writes and training on what the encoder sees. Needs PyAV.
"""

import argparse
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import cell_weights
import code_lengths
import numpy as np
import training_set

from hvqcodec import Codebook, Encoder, _lookup
from hvqcodec.analysis.tokens import count_tokens
from hvqcodec.codec.options import check_options
from hvqcodec.codec.steps import quality_level
from hvqcodec.format import codebook_file, tables
from hvqcodec.format.packet import FORMAT_VERSION
from hvqcodec.format.shapes import shrink
from hvqcodec.training import methods
from hvqcodec.training.patches import Run, picture_blocks, residual_blocks

ENTRIES = 256
QUALITIES = (28, 44, 58, 72)


class Data(NamedTuple):
    book: Codebook
    lengths: bytes
    weights: bytes

    def in_use(self) -> mock._patch:
        loaded = _lookup.FormatTables(FORMAT_VERSION, self.lengths, self.weights)
        return mock.patch.object(tables, "load", lambda version: loaded)


def fit_lengths(runs: list[Run], data: Data) -> Data:
    jobs = [(run, quality) for run in runs for quality in QUALITIES]
    # Faster motion; and a little very fine and exact video, so that the contexts which only it reaches are trained.
    jobs += [(run[::3], quality) for run in runs if len(run) > 1 for quality in QUALITIES[1::2]]
    jobs += [(run[:4], quality) for run in runs[::4] for quality in (84, 92, 100)]
    with data.in_use():
        tallies = [count_tokens(run, check_options(quality=quality, codebook=data.book)) for run, quality in jobs]
    return data._replace(lengths=code_lengths.fit(tallies))


def fit_weights(runs: list[Run], data: Data) -> Data:
    examples = []
    with data.in_use():
        for frame in (run[len(run) // 2] for run in runs):
            for quality in QUALITIES[1:]:
                encoder = Encoder(frame.width, frame.height, quality, keyint=1, deblock=False, codebook=data.book)
                encoder.encode(frame)
                examples.append(cell_weights.examples(frame.y, encoder.reconstruction().y, 2 ** quality_level(quality)))
    return data._replace(weights=cell_weights.fit(examples))


def fit_codebook(runs: list[Run], data: Data, rounds: int) -> Data:
    rng, parts = np.random.default_rng(0), []
    with data.in_use():
        for run in runs:
            for quality in QUALITIES:
                if samples := list(residual_blocks(run, quality, data.book)):
                    patches = np.concatenate([shrink(sample.blocks) for sample in samples])
                    # The square root keeps busy runs from drowning quiet ones.
                    kept = rng.permutation(len(patches))[: int(40 * len(patches) ** 0.5)]
                    parts.append((patches[kept], np.concatenate([sample.weights for sample in samples])[kept]))
    patches, weights = map(np.concatenate, zip(*parts, strict=True))
    # Other video is as likely to be negated or mirrored.
    negated, mirrored = rng.random((2, len(patches))) < 0.5
    patches[negated] *= -1
    patches[mirrored] = patches[mirrored][:, :, ::-1]
    return data._replace(book=methods.refined(patches, weights, ENTRIES, rounds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("material", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--codebook", action="store_true", help="train a codebook too, in place of the built-in one")
    arguments = parser.parse_args()
    runs = [
        run for _, run in (*training_set.video_runs(arguments.material), *training_set.photo_runs(arguments.material))
    ]
    book = Codebook.builtin()
    if arguments.codebook:
        book = methods.by_the_paper(np.concatenate([shrink(picture_blocks(run[0].y, 4, 5)) for run in runs]), ENTRIES)
    data = fit_lengths(runs, Data(book, code_lengths.fit([]), cell_weights.fit([])))
    for rounds in (8, 30):
        if arguments.codebook:
            data = fit_codebook(runs, data, rounds)
        data = fit_lengths(runs, fit_weights(runs, data))
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / f"code-lengths-{FORMAT_VERSION}.bin").write_bytes(data.lengths)
    (arguments.output / f"cell-weights-{FORMAT_VERSION}.bin").write_bytes(data.weights)
    if arguments.codebook:
        data.book.save(arguments.output / Path(codebook_file.BUILTIN_FILE).name)


if __name__ == "__main__":
    main()

"""Rebuild the built-in codebook and the code lengths from a folder with video/ and photos/ in it.

    python tools/build_builtin_data.py TRAINING_FOLDER OUTPUT_FOLDER

Both files are part of the format, so the released ones never change: a new result needs a new codebook id or format
version. It starts from nothing but the material: the paper's tables on the pictures, and codes of equal length. Then
it alternates between counting what the encoder writes and training on what the encoder looks up. Needs PyAV.
"""

import argparse
from pathlib import Path
from unittest import mock

import code_lengths
import numpy as np
import training_set

from hvqcodec import Codebook, _lookup
from hvqcodec.analysis.tokens import count_tokens
from hvqcodec.codec.options import check_options
from hvqcodec.format import codebook_file, entropy_tables
from hvqcodec.format.shapes import shrink
from hvqcodec.training import methods
from hvqcodec.training.patches import Run, picture_blocks, residual_blocks

ENTRIES = 256
QUALITIES = (28, 44, 58, 72)


def using(lengths: bytes) -> mock._patch:
    tables = _lookup.EntropyTables(lengths)
    return mock.patch.object(entropy_tables, "load", lambda: tables)


def fit_lengths(runs: list[Run], book: Codebook, lengths: bytes) -> bytes:
    jobs = [(run, quality) for run in runs for quality in QUALITIES]
    # A little very fine and lossless video, so that the contexts which only it reaches are trained too.
    jobs += [(run[:2], quality) for run in runs[::8] for quality in (88, 100)]
    with using(lengths):
        return code_lengths.fit(
            count_tokens(run, check_options(quality=quality, codebook=book))[0] for run, quality in jobs
        )


def fit_codebook(runs: list[Run], book: Codebook, lengths: bytes, rounds: int) -> Codebook:
    chance, parts = np.random.default_rng(0), []
    with using(lengths):
        for run in runs:
            for quality in QUALITIES:
                if samples := list(residual_blocks(run, quality, book)):
                    patches = np.concatenate([shrink(sample.blocks) for sample in samples])
                    # The square root keeps busy runs from drowning quiet ones.
                    kept = chance.permutation(len(patches))[: int(40 * len(patches) ** 0.5)]
                    parts.append((patches[kept], np.concatenate([sample.weights for sample in samples])[kept]))
    patches, weights = map(np.concatenate, zip(*parts, strict=True))
    # Other video is as likely to be negated or mirrored.
    negated, mirrored = chance.random((2, len(patches))) < 0.5
    patches[negated] *= -1
    patches[mirrored] = patches[mirrored][:, :, ::-1]
    return methods.refined(patches, weights, ENTRIES, rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("material", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    runs = [
        run for _, run in (*training_set.video_runs(arguments.material), *training_set.photo_runs(arguments.material))
    ]
    book = methods.by_the_paper(np.concatenate([shrink(picture_blocks(run[0].y, 4, 5)) for run in runs]), ENTRIES)
    lengths = fit_lengths(runs, book, code_lengths.fit([]))
    for rounds in (8, 30):
        book = fit_codebook(runs, book, lengths, rounds)
        lengths = fit_lengths(runs, book, lengths)
    arguments.output.mkdir(parents=True, exist_ok=True)
    book.save(arguments.output / Path(codebook_file.BUILTIN_FILE).name)
    (arguments.output / Path(entropy_tables.LENGTHS_FILE).name).write_bytes(fit_lengths(runs, book, lengths))


if __name__ == "__main__":
    main()

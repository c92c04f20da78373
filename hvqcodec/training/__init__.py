"""Making a codebook for your own material."""

from collections.abc import Callable, Iterable

import numpy as np

from ..codebook import Codebook
from ..errors import HVQValueError
from ..format.codebook_file import ENTRY_COUNTS
from ..format.shapes import SIZES, shrink
from ..support.arguments import whole_number
from . import methods
from .material import Material, sample_runs
from .patches import Run, Samples, picture_blocks, residual_blocks

METHODS = ("refined", "paper")
ENLARGEMENTS = ("doubling", "averaging")
_RUN_LENGTH = 12
_QUALITIES = (48, 66)
_MIN_PATCHES_PER_ENTRY = 8
_AMPLE_PATCHES_PER_ENTRY = 96
_MAX_REFINED_PATCHES = 1 << 17


def train(
    sources: Material | Iterable[Material],
    *,
    entries: int = 256,
    method: str = "refined",
    enlarge: str = "doubling",
    progress: Callable[[str], object] | None = None,
) -> Codebook:
    """Train on videos, images, folders of them, Frames or BGR arrays. The same input gives the same codebook.

    `method` "paper" is the paper's construction on the pictures themselves; "refined" improves on it, and learns from
    what the encoder looks up. `enlarge` says how the shapes above 4x4 are made. `progress` is called with "reading"
    for each frame, and with the name of each later stage.
    """
    if whole_number("entries", entries, 1) not in ENTRY_COUNTS:
        raise HVQValueError(f"entries must be a power of two from 64 to 4096, not {entries}")
    for name, value, choices in (("method", method, METHODS), ("enlarge", enlarge, ENLARGEMENTS)):
        if value not in choices:
            raise HVQValueError(f"{name} must be {' or '.join(choices)}, not {value!r}")
    report = progress or (lambda stage: None)
    runs = sample_runs(sources, 1 if method == "paper" else _RUN_LENGTH, lambda: report("reading"))
    if not runs:
        raise HVQValueError("there is nothing to train on: no video or image was found")
    report("cutting patches")
    pictures = np.concatenate([picture_blocks(run[0].y, 4) for run in runs])
    _check_variety(pictures, entries)
    if method == "paper":
        report("building tables")
        codebook = methods.by_the_paper(shrink(pictures), entries)
        samples = (_picture_samples(run, size) for run in runs for size in SIZES[1:])
    else:
        residuals = [each for run in runs for quality in _QUALITIES for each in residual_blocks(run, quality)]
        report("building tables")
        patches, weights = _enough_patches(residuals, pictures, entries)
        codebook = methods.refined(patches, weights, entries, 12 if entries <= 512 else 6 if entries == 1024 else 3)
        samples = (sample for sample in residuals)
    if enlarge == "averaging":
        report("averaging shapes")
        codebook = methods.with_averaged_sizes(codebook, list(samples))
    return codebook


def _picture_samples(run: Run, size: int) -> Samples:
    blocks = picture_blocks(run[0].y, size, spacing=size // 4)
    return Samples(blocks, np.ones(len(blocks)))


def _check_variety(pictures: np.ndarray, entries: int) -> None:
    if not len(pictures):
        raise HVQValueError("the material is flat, or smaller than 4x4: it has no shapes to learn")
    rows = pictures.reshape(-1, 16)[:: 1 + len(pictures) // 200_000]
    distinct = len(np.unique(np.ascontiguousarray(rows - rows.min(axis=1, keepdims=True)).view("V16")))
    if distinct < _MIN_PATCHES_PER_ENTRY * entries:
        raise HVQValueError(
            f"too little material for {entries} entries: it has {distinct} different patches, and needs "
            f"{_MIN_PATCHES_PER_ENTRY * entries}; add pictures, or ask for fewer entries"
        )


def _enough_patches(residuals: list[Samples], pictures: np.ndarray, entries: int) -> tuple[np.ndarray, np.ndarray]:
    """The residuals' patches, made up with the pictures' own where there are too few for the entries."""
    rng = np.random.default_rng(0)
    ample = min(_AMPLE_PATCHES_PER_ENTRY * entries, _MAX_REFINED_PATCHES)
    missing = max(0, ample - sum(len(sample.blocks) for sample in residuals))
    extra = pictures[rng.permutation(len(pictures))[:missing]]
    samples = [*residuals, Samples(extra, np.ones(len(extra)))]
    patches = np.concatenate([shrink(sample.blocks) for sample in samples])
    kept = rng.permutation(len(patches))[:_MAX_REFINED_PATCHES]
    return patches[kept], np.concatenate([sample.weights for sample in samples])[kept]

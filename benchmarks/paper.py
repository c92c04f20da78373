"""The tables and pictures of docs/paper.md. Needs scikit-image, for its photographs."""

import time
from collections.abc import Callable

import cv2
import numpy as np
import skimage.data
from curves import Clips
from pages import DOCS, put_table

from hvqcodec import Codebook, Decoder, Encoder, Frame, analysis, train, triples
from hvqcodec.analysis.metrics import decibels
from hvqcodec.format.shapes import shrink
from hvqcodec.media import drawing
from hvqcodec.media.sinks import images
from hvqcodec.training import methods, partition
from hvqcodec.training.patches import normalise, picture_blocks

SIDE = 192
SIZES = (64, 256, 1024, 4096)


def square(image: np.ndarray, zoom: float = 1, corner: int = 0) -> Frame:
    """Full range, as JPEG is, so that both codecs get the same planes."""
    scale = zoom * SIDE / min(image.shape[:2])
    scaled = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    top, left = (scaled.shape[0] - SIDE) * (corner // 2), (scaled.shape[1] - SIDE) * (corner % 2)
    crop = scaled[top : top + SIDE, left : left + SIDE]
    return Frame.from_bgr(crop if crop.ndim == 2 else crop[..., ::-1], full_range=True)


TRAINING = [
    square(photo(), 1.5, corner)
    for photo in (skimage.data.coffee, skimage.data.camera, skimage.data.rocket, skimage.data.gravel)
    for corner in range(4)
]
TESTS = {"chelsea": square(skimage.data.chelsea()[:, 60:]), "astronaut": square(skimage.data.astronaut())}
TRAINING_PATCHES = np.concatenate([picture_blocks(frame.y, 4) for frame in TRAINING])
TEST_PATCHES = np.concatenate([picture_blocks(frame.y, 4) for frame in TESTS.values()])


def psnr(original: Frame, decoded: Frame) -> float:
    return analysis.compare([original], [decoded], with_ssim=False).psnr


def at_bpp(frame: Frame, bpp: float, codebook: Codebook | None, deblock: bool = True) -> tuple[Frame, int]:
    packet = Encoder(SIDE, SIDE, bpp=bpp, keyint=1, preset="best", deblock=deblock, codebook=codebook).encode(frame)
    return Decoder(codebook=codebook).decode(packet), len(packet)


def jpeg_at(frame: Frame, size: int) -> Frame:
    """The smallest JPEG, with optimised tables, that is at least `size` bytes."""
    for quality in range(1, 101):
        data = cv2.imencode(".jpg", frame.to_bgr(), [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1])[
            1
        ]
        if len(data) >= size:
            break
    return Frame.from_bgr(cv2.imdecode(data, cv2.IMREAD_COLOR), full_range=True)


def still_pictures() -> None:
    codebook, rows, strips = train(TRAINING, entries=512, method="paper"), [], []
    for name, frame in TESTS.items():
        for bpp in (0.5, 0.25):
            ours, size = at_bpp(frame, bpp, codebook)
            versions = {
                "hvq": ours,
                "no deblocking": at_bpp(frame, bpp, codebook, deblock=False)[0],
                "built-in codebook": at_bpp(frame, bpp, None)[0],
                "JPEG": jpeg_at(frame, size),
            }
            rows.append([name, bpp, size, *(f"{psnr(frame, each):.2f}" for each in versions.values())])
            if name == "chelsea":
                tiles = {label: each.to_bgr() for label, each in {"original": frame, **versions}.items()}
                for label, tile in tiles.items():
                    drawing.label(tile, label if label == "original" else f"{bpp}, {label}", 0, 0)
                strips.append(np.hstack(list(tiles.values())))
    images.write(DOCS / "images" / "still.png", np.vstack(strips))
    heads = ["Picture", "Bits per pixel", "Bytes", "512 entries", "No deblocking", "Built-in codebook", "JPEG"]
    put_table("paper.md", "still", heads, rows)


def fit_in_decibels(blocks: np.ndarray, shapes: np.ndarray) -> float:
    """Of triples with these shapes, and exact brightness and contrast."""
    detail, unit = (
        each - each.mean(axis=(1, 2), keepdims=True) for each in (blocks.astype(float), shapes.astype(float))
    )
    unit /= np.maximum(np.sqrt((unit**2).sum(axis=(1, 2), keepdims=True)), 1e-9)
    return decibels(np.mean((detail - np.maximum(0, (detail * unit).sum(axis=(1, 2), keepdims=True)) * unit) ** 2))


def quickest(work: Callable[[], object], rounds: int) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def codebook_sizes() -> None:
    patches = shrink(TRAINING_PATCHES)
    weights = np.minimum(TRAINING_PATCHES[::4].var(axis=(1, 2)), 400)
    makers = {
        "paper": lambda entries: methods.by_the_paper(patches, entries),
        "refined": lambda entries: methods.refined(patches[::4], weights, entries, 8),
    }
    equal_bits, searches = [], []
    for method, make in makers.items():
        scores = []
        for entries in SIZES:
            start = time.perf_counter()
            codebook, seconds = make(entries), time.perf_counter() - start
            found = {search: search(TEST_PATCHES, codebook) for search in (triples.cascade, triples.linear_scan)}
            fits = [fit_in_decibels(TEST_PATCHES, codebook.shapes()[indices]) for indices in found.values()]
            times = [
                quickest(lambda s=search, c=codebook: s(TEST_PATCHES, c), 4) / len(TEST_PATCHES) for search in found
            ]
            used = [
                len(np.unique(each)) for each in (triples.cascade(TRAINING_PATCHES, codebook), found[triples.cascade])
            ]
            searches.append(
                [method, entries, f"{seconds:.1f} s", f"{fits[0]:.2f}", f"{fits[1] - fits[0]:.2f}"]
                + [f"{1e9 * each:.0f} ns" for each in times]
                + ["{}, {}".format(*used)]
            )
            scores.append(np.mean([psnr_at_exactly(frame, 0.5, codebook) for frame in TESTS.values()]))
        equal_bits.append([method, *(f"{score:.2f}" for score in scores), f"{np.diff(scores).mean():+.2f}"])
    put_table(
        "paper.md", "sizes", ["Tables", *(f"{entries:,}" for entries in SIZES), "For each quadrupling"], equal_bits
    )
    heads = [
        "Tables",
        "Entries",
        "Training",
        "Cascade, dB",
        "Loss to the scan",
        "Cascade",
        "Scan",
        "Entries used: training, test",
    ]
    put_table("paper.md", "search", heads, searches)


def psnr_at_exactly(frame: Frame, bpp: float, codebook: Codebook) -> float:
    """Packets use 90% to 100% of a budget, which would hide a third of a decibel, so this fits a line."""
    points = [at_bpp(frame, bpp * factor, codebook) for factor in (0.8, 0.9, 1, 1.1, 1.25, 1.4)]
    line = np.polyfit(
        [np.log(8 * size / SIDE**2 / bpp) for _, size in points], [psnr(frame, each) for each, _ in points], 1
    )
    return float(line[1])


def code_distances() -> None:
    rng, rows = np.random.default_rng(0), []
    for number, level in enumerate(partition.build_levels(normalise(shrink(TRAINING_PATCHES)), 256), 1):
        cells = rng.choice(256 * 256, (2, 100_000), p=level.counts.ravel() / level.counts.sum())
        plane = np.hypot(*(np.diff(axis, axis=0)[0] for axis in np.divmod(cells, 256)))
        codes = np.abs(np.diff(level.table.ravel()[cells].astype(int), axis=0)[0])
        rows.append([number, f"{np.corrcoef(plane, codes)[0, 1]:.2f}", len(np.unique(level.table[level.counts > 0]))])
    put_table("paper.md", "distance", ["Level", "Correlation", "Codes used"], rows)


def sixty_four_pixels() -> None:
    seen, unseen = (np.concatenate([picture_blocks(f.y, 8) for f in frames]) for frames in (TRAINING, TESTS.values()))

    def normalised(blocks: np.ndarray) -> np.ndarray:
        centred = blocks - blocks.mean(axis=(1, 2), keepdims=True, dtype=np.float32)
        return np.clip(128.5 + 40 * centred / centred.std(axis=(1, 2), keepdims=True), 0, 255).astype(np.uint8)

    def means(indices: np.ndarray) -> np.ndarray:
        return partition.sums_by_code(indices, pixels.reshape(-1, 64) - np.float32(128), 256).reshape(-1, 8, 8)

    pixels = normalised(seen)
    tables = [level.table for level in partition.build_levels(pixels, 256)]
    small = methods.by_the_paper(shrink(seen), 256)
    shapes = {
        "Six levels on all 64 pixels (63 lookups)": means(partition.classify(tables, pixels))[
            partition.classify(tables, normalised(unseen))
        ],
        "Shrunk to 4x4 (15 lookups), shapes by doubling": small.shapes(8)[triples.cascade(unseen, small)],
        "Shrunk to 4x4 (15 lookups), shapes by averaging": means(triples.cascade(seen, small))[
            triples.cascade(unseen, small)
        ],
    }
    put_table(
        "paper.md",
        "64",
        ["8x8 blocks, 256 entries", "dB"],
        [[k, f"{fit_in_decibels(unseen, v):.2f}"] for k, v in shapes.items()],
    )


def figures() -> None:
    codebook, frame = train(TRAINING, method="paper"), TESTS["chelsea"]
    sheets = (cv2.cvtColor(analysis.codebook_sheet(size, codebook), cv2.COLOR_GRAY2BGR) for size in (4, 16))
    panels = [analysis.cooccurrence_map(TRAINING[0], 1, codebook), analysis.partition_map(1, codebook), *sheets]
    images.write(DOCS / "images" / "construction.png", np.hstack([drawing.resize(panel, 272, 272) for panel in panels]))
    blocks = triples.quantise(frame, 42, codebook)
    rendered = Frame(*triples.render(blocks, SIDE, SIDE, codebook).planes, full_range=True)
    doubled = [drawing.resize(each.to_bgr(), 2 * SIDE, 2 * SIDE) for each in (frame, rendered)]
    images.write(
        DOCS / "images" / "triples.jpg", np.hstack([doubled[0], analysis.quadtree(rendered, blocks), doubled[1]])
    )


def regenerate(_: Clips) -> None:
    for experiment in (still_pictures, codebook_sizes, code_distances, sixty_four_pixels, figures):
        experiment()

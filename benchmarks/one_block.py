"""The picture and the tables of docs/one-block.md: a 4x4 block of a real packet, to its triple and back.

It needs no clips, so it can also be run by itself.
"""

from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import skimage.data
from matplotlib.axes import Axes
from pages import DOCS, put_table

from hvqcodec import Codebook, Encoder, Frame, triples
from hvqcodec.codec.tracing import TracingDecoder
from hvqcodec.format.shapes import DEVIATION
from hvqcodec.training.partition import pair_cells
from hvqcodec.training.patches import normalise

PAGE = "one-block.md"
PAIRS = ("Pixels side by side", "Codes one above the other", "Codes side by side", "Codes one above the other")

Table = tuple[list[str], list[list[object]]]


class Block(NamedTuple):
    """Each array but the first two is 4x4, or for `codes` what is left of that after each level."""

    photograph: np.ndarray
    leaf: np.void
    source: np.ndarray
    prediction: np.ndarray
    codes: list[np.ndarray]  # the normalised residual, and then each level's
    shape: np.ndarray
    decoded: np.ndarray


def follow_block() -> Block:
    """The 4x4 luma leaf with the most contrast, of those that have no escape and keep the cascade's index."""
    frame, decoder, codebook = Frame.from_rgb(skimage.data.chelsea()), TracingDecoder(), Codebook.builtin()
    decoded = decoder.decode(Encoder(frame.width, frame.height, deblock=False).encode(frame))
    leaves, prediction = decoder.blocks(), decoder.prediction()[0]
    leaves = leaves[(leaves["plane"] == 0) & (leaves["size"] == 4) & ~leaves["escape"]]
    for leaf in np.sort(leaves, order=["contrast", "y", "x"])[::-1]:
        square = np.s_[leaf["y"] : leaf["y"] + 4, leaf["x"] : leaf["x"] + 4]
        residual = (frame.y[square].astype(np.int16) - prediction[square])[None]
        if residual.size == 16 and triples.cascade(residual)[0] == leaf["index"]:
            codes = [normalise(residual)]
            for level, table in enumerate(codebook.tables):
                codes.append(table.ravel()[pair_cells(codes[-1], level)])
            planes = frame.y[square], prediction[square]
            shape = codebook.shapes()[leaf["index"]]
            return Block(frame.to_rgb(), leaf, *planes, [each[0] for each in codes], shape, decoded.y[square])
    raise LookupError("no leaf suits")


def tables(block: Block) -> dict[str, Table]:
    lookups: list[list[object]] = []
    for level, (inputs, outputs) in enumerate(zip(block.codes, block.codes[1:], strict=False)):
        cells = pair_cells(inputs[None], level).ravel()
        each = [f"({cell % 256}, {cell // 256}) → {code}" for cell, code in zip(cells, outputs.ravel(), strict=True)]
        lookups.append([level + 1, PAIRS[level], len(each), "; ".join(each)])
    residual, unit_shape = block.source.astype(int) - block.prediction, block.shape / DEVIATION
    brightness, contrast, index = (block.leaf[name] for name in ("brightness", "contrast", "index"))
    triple: list[list[object]] = [
        ["Brightness", "The residual's mean", f"{residual.mean():.1f}", f"{brightness:g}"],
        ["Contrast", "The mean of residual x shape / 32", f"{(residual * unit_shape).mean():.1f}", f"{contrast:.1f}"],
        ["Index", "The last lookup", block.codes[-1].item(), index],
    ]
    stages = {
        "The prediction alone": block.prediction,
        "With the brightness": block.prediction + brightness,
        "With the whole triple": block.prediction + brightness + contrast * unit_shape,
        "What the decoder gives": block.decoded,
    }
    errors: list[list[object]] = [
        [name, f"{np.sqrt(np.mean((block.source - pixels.astype(float)) ** 2)):.1f}"] for name, pixels in stages.items()
    ]
    return {
        "lookups": (["Table", "Takes", "Lookups", "(first, second) → code"], lookups),
        "triple": (["", "Is", "Exactly", "In the packet"], triple),
        "errors": (["", "RMS error"], errors),
    }


def show(axes: Axes, values: np.ndarray, title: str, span: tuple[float, float] | None) -> None:
    """As a square of 4x4 pixels, however many of them each value covers. Codes are not levels, so have no `span`."""
    shades = np.clip((values - span[0]) / (span[1] - span[0]), 0, 1) if span else np.ones(values.shape)
    colours = plt.get_cmap("gray")(shades) if span else np.full((*values.shape, 3), (1, 0.93, 0.78))
    axes.imshow(colours, extent=(0, 4, 4, 0))
    height, width = 4 / values.shape[0], 4 / values.shape[1]
    for (row, column), value in np.ndenumerate(values):
        axes.add_patch(plt.Rectangle((column * width, row * height), width, height, fill=False, ec="#777", lw=0.6))
        ink = "black" if shades[row, column] > 0.6 else "white"
        axes.text((column + 0.5) * width, (row + 0.5) * height, str(round(value)), ha="center", va="center", color=ink)
    axes.set_title(title)


def draw(block: Block) -> None:
    plt.rcParams.update({"font.size": 9, "axes.titlesize": 10})
    figure, (top, middle, bottom) = plt.subplots(3, 5, figsize=(10, 6.6), layout="constrained")
    x, y, brightness, contrast, index = (block.leaf[name] for name in ("x", "y", "brightness", "contrast", "index"))
    for axes, reach, title in ((top[0], 140, "The photograph"), (top[1], 14, "Enlarged")):
        axes.imshow(block.photograph, interpolation="nearest")
        left, upper = (
            np.clip(at + 2 - reach, 0, side - 2 * reach)
            for at, side in zip((x, y), block.photograph.shape[1::-1], strict=True)
        )
        axes.set(xlim=(left, left + 2 * reach - 1), ylim=(upper + 2 * reach - 1, upper), title=title)
        axes.add_patch(plt.Rectangle((x - 0.5, y - 0.5), 4, 4, fill=False, ec="lime", lw=2))
    residual = block.source.astype(int) - block.prediction
    levels, differences = (0, 255), (-64, 64)
    show(top[2], block.source, "Source block", levels)
    show(top[3], block.prediction, "minus its prediction", levels)
    show(top[4], residual, "= residual", differences)
    show(middle[0], block.codes[0].astype(int), "Normalised", levels)
    for axes, codes in zip(middle[1:], block.codes[1:], strict=True):
        show(axes, codes, f"→ {codes.size} lookups" if codes.size > 1 else "→ 1 lookup: the index", None)
    detail = block.shape * contrast / DEVIATION
    show(bottom[0], block.shape.astype(int), f"Shape {index}", (-128, 128))
    show(bottom[1], detail, f"x contrast {contrast:.1f} / 32", differences)
    show(bottom[2], detail + brightness, f"+ brightness {brightness:g}", differences)
    show(bottom[3], block.decoded, "+ prediction = decoded", levels)
    show(bottom[4], block.decoded.astype(int) - block.source, "Error", differences)
    for axes in figure.axes:
        axes.set_axis_off()
    figure.savefig(DOCS / "images" / "one-block.png", dpi=100)


def regenerate(clips: object = None) -> None:
    block = follow_block()
    draw(block)
    for name, table in tables(block).items():
        put_table(PAGE, name, *table)


if __name__ == "__main__":
    regenerate()

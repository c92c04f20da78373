"""PyAV's frames as ours: 8-bit 4:2:0, upright, and untouched if they are that already."""

import math
from typing import Any, NamedTuple

import numpy as np

from ....errors import FormatError
from ....format.limits import check_size
from ....frame import Frame, ImageFrame
from ... import forks
from ...pyav import arrays
from ..source import inexact, note_once

# By their numbers in ITU-T H.273. An untagged picture counts as BT.601, as it does in OpenCV and FFmpeg.
_MATRICES = {1: "bt709", 7: "bt709", 9: "bt2020", 10: "bt2020"} | dict.fromkeys((0, 2, 3, 4, 5, 6), "bt601")
HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
_FULL_RANGE = 2
_KEPT_EXACTLY = ("yuv420p", "yuvj420p", "nv12", "nv21", "gray", "monob", "monow")  # besides 8-bit RGB
_TONE_MAPPING = "out_color_matrix=bt709:out_primaries=bt709:out_transfer=bt709:intent=perceptual:out_range=tv"


class Turn(NamedTuple):
    """What brings a stored picture upright: swapping its axes, and then a step of 1 or -1 down and across."""

    swapped: bool = False
    down: int = 1
    across: int = 1

    def plane(self, plane: np.ndarray) -> np.ndarray:
        """Always a copy, since the decoder predicts from the original."""
        return (plane.swapaxes(0, 1) if self.swapped else plane)[:: self.down, :: self.across].copy()


def stated_turn(picture: Any, metadata: dict[str, str], notes: list[str]) -> Turn | None:
    """From the display matrix, which shows (x, y) at (a x + c y, b x + d y), or else from an old muxer's tag."""
    tag = next((text for key, text in metadata.items() if key.lower() == "rotate"), "")
    if (matrix := picture.side_data.get("DISPLAYMATRIX")) is not None:
        a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()
    elif tag.removeprefix("-").isdecimal() and len(tag) < 6:
        a = d = math.cos(math.radians(int(tag)))
        b = math.sin(math.radians(int(tag)))
        c = -b
    else:
        return None
    if 50 * min(abs(a), abs(b)) > max(abs(a), abs(b)):
        note_once(notes, "the picture is meant to be shown tilted: it is turned to the nearest right angle")
    down, across = (b, c) if abs(b) > abs(a) else (d, a)
    return Turn(abs(b) > abs(a), -1 if down < 0 else 1, -1 if across < 0 else 1)


def note_depth(picture: Any, name: str, notes: list[str]) -> None:
    if (depth := max(part.bits for part in picture.format.components)) > 8:
        note_once(notes, f"{name} has {depth}-bit samples: 8 bits are stored")


class Converter:
    """`matrix` is the one for RGB pictures. What a conversion drops goes into `notes`, or with `exact` raises."""

    def __init__(
        self, av: Any, name: str, metadata: dict[str, str], matrix: str, notes: list[str], exact: bool
    ) -> None:
        self._av, self._name, self._metadata, self._rgb_matrix, self._notes = av, name, metadata, matrix, notes
        self._exact = exact
        self._kind: tuple[Any, ...] = ()
        self._graph: Any = None
        self.turn = Turn()

    def frame(self, picture: Any, time: float) -> Frame:
        kind = (picture.format.name, picture.width, picture.height, picture.colorspace, picture.color_range)
        if kind != self._kind:
            self._kind = kind
            self._plan(picture)
        if picture.interlaced_frame:
            note_once(self._notes, f"{self._name} is interlaced: its two fields are coded together as one picture")
        if self._exact:
            self._check_exact(picture)
        if picture.format.name == "gray" and self._matrix and self._full_range:
            return ImageFrame(self.turn.plane(arrays(picture)[0]), time, self._matrix, True)
        if self._graph:
            try:
                self._graph.push(picture)
                picture = self._graph.pull()
            except self._av.FFmpegError as error:
                raise FormatError(f"FFmpeg cannot convert the {kind[0]} pictures of {self._name}") from error
        if self._matrix is None:
            return ImageFrame(self.turn.plane(picture.to_ndarray()), time, self._rgb_matrix)
        y, u, v = map(self.turn.plane, arrays(picture))
        return Frame(y, u, v, time, matrix=self._matrix, full_range=self._full_range)

    def _check_exact(self, picture: Any) -> None:
        form = picture.format
        colours = (form.is_rgb or form.has_palette) and not form.is_bayer
        if not (form.name in _KEPT_EXACTLY or (colours and all(part.bits <= 8 for part in form.components))):
            raise inexact(f"{self._name} has samples of the kind {form.name}")
        if self._graph and picture.color_trc in HDR_TRANSFERS:
            raise inexact(f"{self._name} has HDR colours")
        may_be_clear = form.has_palette or any(part.is_alpha for part in form.components)
        if may_be_clear and picture.to_ndarray(format="bgra", threads=1)[..., 3].min() < 255:
            raise inexact(f"{self._name} has transparency")

    def _plan(self, picture: Any) -> None:
        check_size(picture.width, picture.height, FormatError)
        self.turn = stated_turn(picture, self._metadata, self._notes) or self.turn
        form, hdr = picture.format, HDR_TRANSFERS.get(picture.color_trc)
        grey = form.name.startswith(("gray", "ya"))
        planar = form.name.startswith(("yuv", "nv", "p0", "p2", "p4", "uyv", "yvy", "y2", "xv", "v30", "vuy", "ayuv"))
        self._matrix = _MATRICES.get(picture.colorspace) if planar or grey else None
        self._full_range = picture.color_range == _FULL_RANGE or form.name.startswith("yuvj") or grey
        exact = form.name in ("yuv420p", "yuvj420p") and self._matrix
        span = "pc" if self._full_range else "tv"
        settings = f"out_range={span}" if self._matrix else ""
        note_depth(picture, self._name, self._notes)
        if hdr and exact:
            note_once(self._notes, f"{self._name} is HDR ({hdr}) in 8 bits: it is stored as it is, and will look pale")
        elif hdr:
            note_once(self._notes, f"{self._name} is HDR ({hdr}): it is tone-mapped to standard range, in BT.709")
            settings, self._matrix, self._full_range = _TONE_MAPPING, "bt709", False
        self._graph = None if exact else self._build_graph(picture, settings)

    def _build_graph(self, picture: Any, settings: str) -> Any:
        graph = self._av.filter.Graph()
        forks.never_free_in_a_child(graph)
        source = f"video_size={picture.width}x{picture.height}:pix_fmt={picture.format.name}:time_base=1/1"
        graph.link_nodes(
            graph.add("buffer", f"{source}:colorspace={picture.colorspace}:range={picture.color_range}"),
            graph.add("scale", f"flags=bicubic+accurate_rnd+full_chroma_int:{settings}".rstrip(":")),
            graph.add("format", "yuv420p" if self._matrix else "bgr24"),
            graph.add("buffersink"),
        )
        return graph

"""PyAV's frames as ours: 8-bit 4:2:0, cropped and upright, and untouched if they are that already.

Grey that must be exact keeps up to 16 bits.
"""

import re
from typing import Any

import numpy as np

from ....errors import FormatError
from ....format.limits import check_size
from ....frame import Frame, ImageFrame
from ... import forks
from ...pyav import arrays
from .. import remarks
from ..source import Settings, inexact, note_once
from . import colours
from .colours import HDR_TRANSFERS
from .geometry import Framing, Turn, stated_turn
from .log import LOG

_KEPT_EXACTLY = ("yuv420p", "yuvj420p", "nv12", "nv21", "gray", "monob", "monow")  # besides 8-bit RGB
# Other decoders may shift or scale samples to fill 16 bits, and do not say so.
_UNSCALED_IN_16_BITS = ("apng", "ffv1", "ffvhuff", "pgm", "png", "rawvideo")
_YUV = ("yuv", "nv", "p0", "p2", "p4", "uyv", "yuy", "yvy", "y2", "xv", "v30", "vuy", "ayuv")
_TONE_MAPPING = "out_color_matrix=bt709:out_primaries=bt709:out_transfer=bt709:intent=perceptual:out_range=tv"
_CHROMA_LOCATIONS = ("unspecified", "left", "center", "topleft", "top", "bottomleft", "bottom")
_LEFT_UNLESS_TAGGED = ("h264", "hevc", "mpeg2video", "mpeg4")  # by their standards
_SITINGS = {"left": "mpeg2", "topleft": "paldv"}


def without_maxval(av: Any, packet: Any) -> Any:
    """A PGM picture that claims all 16 bits if it has more than 8, so that FFmpeg does not scale its samples."""
    data = bytes(packet)
    header = re.match(rb"P[25](?:(?:\s|#.*\n)+(\d{1,9})){3}", data)
    if not header or not 255 < int(header[1]) < 65535:
        return packet
    return av.Packet(data[: header.start(1)] + b"65535" + data[header.end(1) :])


class Converter:
    """What a conversion drops goes into `notes`, or raises if it must be exact."""

    def __init__(self, av: Any, name: str, codec: str, framing: Framing, how: Settings, notes: list[str]) -> None:
        self._av, self._name, self._codec, self._framing, self._how, self._notes = av, name, codec, framing, how, notes
        self._kind: tuple[Any, ...] = ()
        self._graph: Any = None
        self._location, self._opaque = _CHROMA_LOCATIONS[0], True
        self.turn = Turn()

    @property
    def siting(self) -> str:
        return _SITINGS.get(self._location, "jpeg") if self.turn == Turn() else "jpeg"

    def frame(self, picture: Any, time: float) -> Frame:
        form = picture.format
        tags = picture.colorspace, picture.color_range, picture.color_trc, picture.color_primaries
        deep = self._how.exact and colours.is_deep_grey(form)
        if changed := (kind := (form.name, picture.width, picture.height, *tags)) != self._kind:
            self._kind = kind
            check_size(picture.width, picture.height, FormatError)
            if not deep:
                self._plan(picture)
        # A turn that the stream itself states holds until the next key frame.
        lasting = self._framing.has_matrix or not picture.key_frame
        stated = stated_turn(self._av, picture, self._framing.rotate_tag, self._notes)
        self.turn = stated or (self.turn if lasting else Turn())
        if picture.interlaced_frame:
            note_once(self._notes, f"{self._name} is interlaced: its two fields are coded together as one picture")
        if deep:
            return ImageFrame(self._deep_samples(picture), time)
        if self._how.exact:
            self._check_exact(picture)
        if self._opaque and colours.is_see_through(picture):
            if self._how.exact:
                raise inexact(f"{self._name} has transparency")
            remarks.note_transparency(self._notes, self._name)
            self._opaque = False
        if form.name == "gray" and self._full_range:
            return ImageFrame(self._shown(arrays(picture)[0])[0], time, self._matrix or "bt601", True)
        if self._graph:
            picture = self._converted(picture)
        planes = self._shown(*(arrays(picture) if self._matrix else [picture.to_ndarray()]))
        if changed and form.components[0].bits == 16:
            remarks.note_if_dark(self._notes, self._name, planes[0])
        if self._matrix is None:
            return ImageFrame(planes[0], time, self._how.bgr_matrix)
        y, u, v = planes
        return Frame(y, u, v, time, matrix=self._matrix, full_range=self._full_range)

    def _shown(self, *planes: Any) -> list[Any]:
        return [self.turn.plane(plane) for plane in self._framing.crop.planes(*planes)]

    def _deep_samples(self, picture: Any) -> np.ndarray:
        form = picture.format
        if form.components[0].bits == 16 and self._codec not in _UNSCALED_IN_16_BITS:
            raise inexact(f"{self._name} has {self._codec} samples that FFmpeg may scale to fill 16 bits")
        (samples,) = self._shown(*arrays(picture, ">u2" if form.is_big_endian else "<u2"))
        return samples.astype(np.uint16, copy=False)

    def _converted(self, picture: Any) -> Any:
        # FFmpeg refuses values that are reserved, even where it has no use for them.
        if picture.color_trc not in HDR_TRANSFERS:
            picture.color_trc = picture.color_primaries = colours.UNTAGGED
        picture.colorspace = self._colorspace
        try:
            self._graph.push(picture)
            return self._graph.pull()
        except self._av.FFmpegError as error:
            raise FormatError(f"FFmpeg cannot convert the {picture.format.name} pictures of {self._name}") from error

    def _check_exact(self, picture: Any) -> None:
        form = picture.format
        rgb = (form.is_rgb or form.has_palette) and not form.is_bayer
        if form.components[0].bits == 16 and len(form.components) > 1:
            raise inexact(f"{self._name} has 16-bit colour or alpha ({form.name})", remarks.ONE_CHANNEL)
        if not (form.name in _KEPT_EXACTLY or (rgb and all(part.bits <= 8 for part in form.components))):
            raise inexact(f"{self._name} has samples of the kind {form.name}")
        if self._graph and picture.color_trc in HDR_TRANSFERS:
            raise inexact(f"{self._name} has HDR colours")

    def _plan(self, picture: Any) -> None:
        form, hdr = picture.format, HDR_TRANSFERS.get(picture.color_trc)
        grey, yuv = form.name.startswith(("gray", "ya")), form.name.startswith(_YUV)
        self._matrix = colours.matrix_of(picture, self._codec, self._how.matrix) if yuv or grey else None
        # With no change of matrix to make, FFmpeg need not be told one that it may refuse.
        self._colorspace = colours.UNTAGGED if self._matrix and not hdr else picture.colorspace
        self._full_range = picture.color_range == colours.FULL_RANGE or form.name.startswith("yuvj")
        self._full_range |= grey and picture.color_range != colours.LIMITED_RANGE
        self._location = self._chroma_location(picture) if yuv and self._matrix else _CHROMA_LOCATIONS[0]
        if self._location == _CHROMA_LOCATIONS[0] and yuv and self._codec in _LEFT_UNLESS_TAGGED:
            self._location = "left"
        exact = form.name in ("yuv420p", "yuvj420p") and self._matrix
        # FFmpeg takes all grey for full range, so this leaves its levels alone.
        settings = [f"out_range={'pc' if self._full_range or grey else 'tv'}"] if self._matrix else []
        colours.note_what_is_dropped(self._av, picture, self._name, self._notes)
        if hdr and exact:
            note_once(self._notes, f"{self._name} is HDR ({hdr}) in 8 bits: it is stored as it is, and will look pale")
        elif hdr:
            note_once(self._notes, f"{self._name} is HDR ({hdr}): it is tone-mapped to standard range, in BT.709")
            settings, self._matrix, self._full_range = [_TONE_MAPPING], "bt709", False
        settings += [
            "flags=bicubic+accurate_rnd+full_chroma_int",
            f"out_chroma_loc={_CHROMA_LOCATIONS.index(self._location)}",
        ]
        steps = ("scale", ":".join(settings)), ("format", "yuv420p" if self._matrix else "bgr24")
        self._graph = None if exact else self._build_graph(picture, *steps)

    def _chroma_location(self, picture: Any) -> str:
        if hasattr(picture, "chroma_location"):
            return _CHROMA_LOCATIONS[picture.chroma_location]
        with LOG.description(self._av) as messages:  # before PyAV 19, only this filter tells
            graph = self._build_graph(picture, ("showinfo", "checksum=0"))
            graph.push(picture)
            graph.pull()
        found = re.search(r" cl:(\w+)", "".join(text for _, _, text in messages))
        return found[1] if found else _CHROMA_LOCATIONS[0]

    def _build_graph(self, picture: Any, *steps: tuple[str, str]) -> Any:
        graph = self._av.filter.Graph()
        forks.never_free_in_a_child(graph)
        source = f"video_size={picture.width}x{picture.height}:pix_fmt={picture.format.name}:time_base=1/1"
        graph.link_nodes(
            graph.add("buffer", f"{source}:colorspace={self._colorspace}:range={picture.color_range}"),
            *(graph.add(*step) for step in steps),
            graph.add("buffersink"),
        )
        return graph

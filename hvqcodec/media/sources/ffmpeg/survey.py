"""What PyAV can tell of a file that OpenCV is to decode, and OpenCV cannot."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ....errors import HVQError
from ....support.certificates import Trust
from ... import pyav
from .. import timeline
from ..source import DEFAULT_TIMEOUT
from . import streams
from .colours import HDR_TRANSFERS, is_deep_grey, note_what_is_dropped
from .demuxer import Demuxer
from .extent import Extent
from .geometry import Crop, Turn, stated_framing, stated_turn
from .log import LOG
from .tags import file_tags

_PACKETS_TRIED = 64


class Survey(NamedTuple):
    notes: list[str]
    turn: Turn | None
    crop: Crop
    rate: Fraction | None
    packets: int  # of the video, less any that an edit list hides
    fields: bool  # whether a frame may take two packets
    cut: bool
    skipped: bool  # whether the demuxer passed over damage
    tags: dict[str, str]
    deep: bool  # whether it is grey of more than 8 bits, or has 16


@contextlib.contextmanager
def _opened(
    target: str, name: str, timeout: float = DEFAULT_TIMEOUT, trust: Trust | None = None
) -> Iterator[tuple[Any, Demuxer]]:
    av = pyav.load("surveying")
    with LOG.listening(av), contextlib.closing(Demuxer(av, target, name, timeout, trust)) as demuxer:
        yield av, demuxer


def survey(path: str) -> Survey:
    """Reads the file through, but decodes one picture only."""
    with _opened(path, path) as (av, demuxer):
        return _survey(av, demuxer)


def has_video(path: str) -> bool:
    """False if PyAV cannot tell."""
    with contextlib.suppress(HVQError), _opened(path, path) as (_, demuxer):
        return any(video.codec_context and video.codec_context.width for video in demuxer.container.streams.video)
    return False


def is_a_download(url: str, timeout: float, trust: Trust) -> bool:
    """False if PyAV cannot tell."""
    with contextlib.suppress(HVQError), _opened(url, "the stream", timeout, trust) as (_, demuxer):
        return not demuxer.live
    return False


def _survey(av: Any, demuxer: Demuxer) -> Survey:
    streams.refuse_tiles(demuxer.description, demuxer.name)
    video = streams.main_video(av, demuxer.container, [], demuxer.name)
    video.codec_context.thread_count = 1
    extent, count, torn, skipped = Extent(demuxer, video), 0, False, False
    pictures: list[Any] = []
    stamps: list[float | None] = []
    for packet, doubtful in demuxer.packets():
        extent.add(packet)
        skipped |= doubtful
        if packet.stream_index == video.index:
            count, torn = count + (not packet.is_discard), packet.is_corrupt and demuxer.format != "mpegts"
            if count < _PACKETS_TRIED:
                stamps.append(None if packet.pts is None else float(packet.pts * packet.time_base))
            with contextlib.suppress(av.FFmpegError):
                pictures = pictures or (packet.decode() if count < _PACKETS_TRIED else [])
    with contextlib.suppress(av.FFmpegError):
        pictures = pictures or video.decode(None)
    notes, turn, fields = streams.left_out(demuxer.container, demuxer.name), None, False
    framing = stated_framing(demuxer.container, video, demuxer.description)
    for picture in pictures[:1]:
        turn, fields = stated_turn(av, picture, framing.rotate_tag, notes), picture.interlaced_frame
        note_what_is_dropped(av, picture, demuxer.name, notes)
        if picture.color_trc in HDR_TRANSFERS:
            notes.append(f"{demuxer.name} is HDR: OpenCV makes 8-bit BGR of it in its own way")
    rate = timeline.nominal_rate(streams.claimed_rates(video, demuxer.format), stamps, fields)
    cut = torn or demuxer.cut or extent.falls_short(1 / float(rate or 1)) or extent.goes_on_unread()
    skipped = skipped or demuxer.doubtful or extent.continuity.has_holes()
    tags = file_tags(demuxer.container, video, demuxer.name, notes)
    deep = any(is_deep_grey(each.format) or each.format.components[0].bits == 16 for each in pictures[:1])
    return Survey(notes, turn, framing.crop, rate, count, fields, cut, skipped, tags, deep)

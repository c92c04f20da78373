"""What PyAV can tell of a file that OpenCV is to decode, and OpenCV cannot."""

import contextlib
from fractions import Fraction
from typing import Any, NamedTuple

from ....errors import HVQError
from ... import pyav
from .. import timeline
from ..source import DEFAULT_TIMEOUT
from . import streams
from .demuxer import Demuxer
from .extent import Extent
from .log import LOG
from .planes import HDR_TRANSFERS, Turn, note_depth, stated_turn

_PACKETS_TRIED = 64


class Survey(NamedTuple):
    notes: list[str]
    turn: Turn | None
    rate: Fraction | None
    packets: int  # of the video, less any that an edit list hides
    fields: bool  # whether a frame may take two packets
    cut: bool
    skipped: bool  # whether the demuxer passed over damage


def survey(path: str) -> Survey:
    """Reads the file through, but decodes one picture only."""
    av = pyav.load("surveying")
    with LOG.listening(av), contextlib.closing(Demuxer(av, path, path, DEFAULT_TIMEOUT)) as demuxer:
        return _survey(av, demuxer)


def is_a_download(url: str, timeout: float) -> bool:
    """False if PyAV cannot tell."""
    with contextlib.suppress(HVQError):
        av = pyav.load("surveying")
        with LOG.listening(av), contextlib.closing(Demuxer(av, url, "the stream", timeout)) as demuxer:
            return not demuxer.live
    return False


def _survey(av: Any, demuxer: Demuxer) -> Survey:
    video = streams.main_video(av, demuxer.container, [], demuxer.name)
    video.codec_context.thread_count = 1
    extent, count, torn, skipped = Extent(demuxer, video), 0, False, False
    pictures: list[Any] = []
    stamps: list[float] = []
    for packet, doubtful in demuxer.packets():
        extent.add(packet)
        skipped |= doubtful
        if packet.stream_index == video.index:
            count, torn = count + (not packet.is_discard), packet.is_corrupt and demuxer.format != "mpegts"
            if count < _PACKETS_TRIED and packet.pts is not None:
                stamps.append(float(packet.pts * packet.time_base))
            with contextlib.suppress(av.FFmpegError):
                pictures = pictures or (packet.decode() if count < _PACKETS_TRIED else [])
    with contextlib.suppress(av.FFmpegError):
        pictures = pictures or video.decode(None)
    notes, turn, fields = streams.left_out(demuxer.container, demuxer.name), None, False
    for picture in pictures[:1]:
        turn, fields = stated_turn(picture, video.metadata, notes), picture.interlaced_frame
        note_depth(picture, demuxer.name, notes)
        if picture.color_trc in HDR_TRANSFERS:
            notes.append(f"{demuxer.name} is HDR: OpenCV makes 8-bit BGR of it in its own way")
    rate = timeline.nominal_rate(streams.claimed_rates(video, demuxer.format), stamps, fields)
    cut = torn or demuxer.cut or extent.falls_short(1 / float(rate or 1)) or extent.goes_on_unread()
    return Survey(notes, turn, rate, count, fields, cut, skipped or demuxer.doubtful or extent.continuity.has_holes())

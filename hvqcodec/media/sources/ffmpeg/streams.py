"""Which of a container's streams is the video, what it claims, and what is left behind with the rest."""

import re
from collections import Counter
from fractions import Fraction
from typing import Any

from ....errors import FormatError
from ....format.limits import check_size
from ....support.wording import counted
from .. import remarks
from ..timeline import usable_rate

BARE = ("h264", "hevc", "vvc")
BROADCAST = ("mpegts", "mpeg", "hls", "rtsp", "rtp", "sdp")  # these can start anywhere, and their clocks can jump
MAX_PAUSE = 10  # seconds; a longer gap in a broadcast is a jump of its clock
PAGED = ("tiff_pipe", "webp_pipe")  # of which FFmpeg would give the first page only
JPEG_STREAMS = ("mjpeg", "jpeg_pipe", "mpjpeg")


class NoVideoError(FormatError):
    """The file is understood, and has none that can be read."""


def _candidates(av: Any, container: Any) -> list[Any]:
    """The video streams that are not marked as a cover picture."""
    return [stream for stream in container.streams.video if not stream.disposition & av.stream.Disposition.attached_pic]


def seconds(stream: Any) -> float:
    """0 if it does not say. Matroska says it in a tag."""
    if stream.duration:
        return float(stream.duration * stream.time_base)
    tag = re.fullmatch(r"(\d{1,9}):(\d\d):(\d\d(?:\.\d+)?)", stream.metadata.get("DURATION", ""))
    return 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3]) if tag else 0


def claimed_rates(stream: Any, kind: str) -> list[Fraction]:
    """The likeliest first. For a `kind` of container that has no times, FFmpeg makes one up."""
    claims = [stream.guessed_rate, stream.average_rate, stream.codec_context.framerate]
    claims = claims[2:] if kind in BARE else [] if kind in JPEG_STREAMS else claims
    return [rate for claim in claims if (rate := usable_rate(claim))]


def refuse_tiles(description: str, name: str) -> None:
    """PyAV shows each tile as a stream, and not where it belongs. Any other stream there is a thumbnail."""
    if re.search(r"^  Stream group #.*: Tile Grid: .*\(default\)", description, re.MULTILINE):
        raise NoVideoError(f"{name} is a grid of tiles, which cannot be put together: convert it to JPEG or PNG first")


def main_video(av: Any, container: Any, first_packets: list[Any], name: str) -> Any:
    """Covers are not always marked, so a stream with one picture, or few, gives way to one that goes on."""
    streams = _candidates(av, container)
    if not streams:
        sound = ", only sound" if container.streams.audio else ""
        raise NoVideoError(f"{name} has no video{sound}")
    seen = Counter(packet.stream_index for packet in first_packets)
    pictures = {stream.index: stream.frames or seen[stream.index] for stream in streams}
    longest, kinds = max(map(seconds, streams)), av.stream.Disposition

    def rank(stream: Any) -> tuple[int, ...]:
        decoder = stream.codec_context
        return (
            not stream.disposition & (kinds.timed_thumbnails | kinds.still_image),
            pictures[stream.index] != 1,
            seconds(stream) >= longest / 2,
            8 * seen[stream.index] >= max(seen[other.index] for other in streams),
            bool(stream.disposition & kinds.default),
            decoder.width * decoder.height if decoder else 0,
        )

    stream = max(streams, key=rank)
    if stream.codec_context is None:
        raise FormatError(f"the video in {name} is in a codec that FFmpeg cannot decode")
    if stream.codec_context.width and stream.codec_context.height:
        check_size(stream.codec_context.width, stream.codec_context.height, FormatError)
    return stream


def _has_alpha_aside(stream: Any) -> bool:
    """WebM keeps it beside the pictures, where FFmpeg's own decoders do not look, and AVIF as another stream."""
    tags = {key.lower(): text for key, text in stream.metadata.items()}
    if tags.get("title") == "Alpha":
        return True
    return tags.get("alpha_mode") == "1" and bool(stream.codec_context) and stream.codec_context.name in ("vp8", "vp9")


def left_out(container: Any, name: str) -> list[str]:
    streams, notes = container.streams, []
    if len(streams.video) > 1:
        notes.append(f"{name} has {counted(len(streams.video) - 1, 'other video stream')}: only the main one is stored")
    if any(map(_has_alpha_aside, streams.video)):
        remarks.note_transparency(notes, name)
    if streams.subtitles:
        notes.append(f"the subtitles of {name} are not stored")
    if container.chapters():
        notes.append(f"the chapters of {name} are not stored")
    return notes

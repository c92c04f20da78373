"""Decoding packets past damage, while keeping count of those that gave no picture."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile
from typing import Any, NamedTuple

from ... import forks
from .log import Message, complaints

_MAX_WAIT = 64  # packets; more than reordering and threads can hold a picture back for
_MAX_BYTES_KEPT = 64 << 20
_JPEG_SCAN, _BAD_JPEG_SCAN = b"\xff\xda", "decode_sos"  # its marker, and how FFmpeg's complaints of its header start
_SETTINGS = ("extradata", "width", "height", "colorspace", "color_range", "color_primaries", "color_trc", "flags")
# These may skip a picture without an error. In some other codecs a packet with no picture is ordinary.
_QUIET_SKIPPERS = ("h264", "hevc", "libdav1d", "mjpeg", "mpeg1video", "mpeg2video")
# Some decoders patch a picture up and say so only in the log.
_SPOILED = re.compile(
    r"undecodable|Error parsing NAL|Could not find ref|damaged|(?<!probably )corrupt|overread|error y="
    r"|CRC mismatch|Error parsing OBU"
    r"|EOI missing|error while decoding|[Ee]rror decoding|Error constructing the frame RPS"
)


@dataclass
class Ticket:
    """Goes with a packet through the decoder."""

    stamp: float | None
    torn: bool = False  # only part of it is there
    joined: bool = False  # another recording starts with it
    arrived: float = 0
    number: int = 0
    key: bool = False
    troubled: bool = False


class Picture(NamedTuple):
    frame: Any
    ticket: Ticket
    missing: list[Ticket]  # the packets before it that should have given a picture
    spoiled: bool


def _has_scan(jpeg: bytes) -> bool:
    """FFmpeg passes in silence over one whose length is 0."""
    return _JPEG_SCAN in jpeg and jpeg.rpartition(_JPEG_SCAN)[2][:2].strip(b"\0") != b""


class Decoder:
    """`worker_log` is where its threads' messages turn up. Without one it uses no threads."""

    def __init__(self, av: Any, context: Any, worker_log: list[Message] | None) -> None:
        self._av, self._context, self._worker_log = av, context, worker_log
        context.thread_type, context.thread_count = "AUTO", int(worker_log is None)
        context.flags |= av.codec.context.Flags.unaligned  # or a crop at the left is rounded down, often to nothing
        forks.never_free_in_a_child(self)  # the context cannot be referred to weakly
        self._waiting: dict[int, Ticket] = {}
        self._groups: list[list[tuple[Any, Ticket]]] = [[]]  # the last two runs from a key frame
        self._kept = self._sent = 0
        self._trouble_at, self._interlaced = -1, False
        self._untold = False  # whether there has been trouble since the last picture
        self._shown: Ticket | None = None
        self.missing_at_end: list[Ticket] = []
        self.spoiled_at_end = False

    def pictures(self, packets: Iterable[tuple[Any, Ticket]]) -> Iterator[Picture]:
        last = None
        for packet, ticket in packets:
            ticket.number, ticket.key, packet.pts = self._sent, packet.is_keyframe, self._sent
            self._sent += 1
            if not packet.is_discard:  # an edit list hides it
                self._waiting[ticket.number] = ticket
            # For a JPEG that has lost its scan, FFmpeg gives whatever its buffer last held.
            ticket.torn |= self._context.name == "mjpeg" and not _has_scan(bytes(packet))
            if ticket.torn:
                ticket.troubled = True
                continue
            if self._worker_log is not None:
                self._keep(packet, ticket)
            last = ticket
            yield from map(self._picture, self._decode(self._context, packet, ticket))
        yield from map(self._picture, self._decode(self._context, None, last))
        if self._waiting and self._worker_log is not None:
            yield from self._decode_end_again()
        self.spoiled_at_end = any(ticket.troubled for ticket in self._waiting.values()) or self._untold
        self.missing_at_end = [ticket for ticket in self._waiting.values() if self._was_a_picture(ticket, None)]

    def close(self) -> None:
        self._context.flush_buffers()  # a thread that is left logging would wait for the GIL for ever

    def _keep(self, packet: Any, ticket: Ticket) -> None:
        if (ticket.key and len(self._groups[-1]) >= _MAX_WAIT // 2) or self._kept > _MAX_BYTES_KEPT:
            self._groups, self._kept = [self._groups[-1], []], 0
        self._groups[-1].append((packet, ticket))
        self._kept += packet.size + 1000

    def _decode(self, context: Any, packet: Any, blame: Ticket | None) -> list[Any]:
        frames, failed = [], False
        with self._av.logging.Capture() as messages:
            try:
                frames = context.decode(packet)
            except self._av.FFmpegError:
                failed = True
        while self._worker_log:
            message = self._worker_log.pop()
            messages += [message] if message[1] == context.name else []
        texts = complaints(messages)
        if blame and any(_BAD_JPEG_SCAN in text for text in texts):  # the picture is an earlier one, as above
            frames, failed, blame.torn = [], True, True
        if failed or any(map(_SPOILED.search, texts)):
            self._trouble_at = self._sent - 1
            self._untold |= self._shown is not None
            if blame:
                blame.troubled = True
        return frames

    def _decode_end_again(self) -> Iterator[Picture]:
        """After an error among the last packets, PyAV cannot fetch the pictures that other threads still hold."""
        context = self._av.CodecContext.create(self._context.name, "r")
        context.thread_count = 1
        for name in _SETTINGS:
            setattr(context, name, getattr(self._context, name))
        kept = dropwhile(lambda pair: not pair[1].key, chain(*self._groups))
        for packet, ticket in [*kept, (None, None)]:
            untold = self._untold
            frames = self._decode(context, packet, ticket)
            if ticket and ticket.number not in self._waiting:  # this start may lack references that the first had
                self._untold = untold
            yield from (self._picture(frame) for frame in frames if frame.pts in self._waiting)

    def _picture(self, frame: Any) -> Picture:
        ticket = self._waiting.pop(frame.pts, None) or Ticket(None, number=self._sent - 1)
        self._interlaced |= frame.interlaced_frame
        passed = [other for other in self._waiting.values() if self._is_passed(other, ticket)]
        for other in passed:
            del self._waiting[other.number]
            other.troubled |= other.key and self._trouble_at >= other.number  # threads report an error late
        missing = [other for other in passed if self._shown is None or self._was_a_picture(other, ticket)]
        spoiled, self._untold, self._shown = frame.is_corrupt or self._untold, False, ticket
        return Picture(frame, ticket, missing, spoiled)

    def _is_passed(self, waiting: Ticket, shown: Ticket) -> bool:
        """Whether a packet can no longer give a picture, now that this one has come."""
        if waiting.number < shown.number - _MAX_WAIT:
            return True
        if waiting.stamp is None or shown.stamp is None:
            return waiting.number < shown.number and self._shown is None
        if self._shown is None:
            return waiting.stamp < shown.stamp and waiting.number < shown.number + _MAX_WAIT // 4
        due = self._shown.stamp is not None and self._shown.stamp < waiting.stamp < shown.stamp
        return due and (self._interlaced or waiting.torn or self._trouble_at >= waiting.number)

    def _was_a_picture(self, ticket: Ticket, following: Ticket | None) -> bool:
        if ticket.torn or self._trouble_at >= ticket.number:
            return True
        stamps = (None, *(other.stamp for other in (self._shown, following) if other))
        return self._context.name in _QUIET_SKIPPERS and not self._interlaced and ticket.stamp not in stamps

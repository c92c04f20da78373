"""Video files, pipes and URLs as frames, at their own times and with an account of any that are lost."""

import contextlib
import io
import itertools
import time
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from typing import Any, BinaryIO

from ...errors import FormatError
from ...frame import Frame
from .. import names, sequences, timeline
from ..losses import Losses, counted
from ..pictures import PictureFile
from ..receiver import Arrival, Receiver
from ..source import Source, note_once, pixel_aspect
from . import library, streams
from .decoder import Decoder, Picture, Ticket
from .demuxer import Demuxer, Read
from .extent import Extent
from .planes import Converter, Turn
from .streams import BARE, JPEG_STREAMS

Ready = Callable[[float], bool]  # whether a packet has come by a time
_PACKETS_IN_HAND = 128
_PACKETS_SAMPLED, _BYTES_SAMPLED, _SECONDS_SAMPLED = 200, 16 << 20, 0.25
_ASSUMED_FPS, _ASSUMED_LIVE_FPS = Fraction(25), Fraction(30)
_BROADCAST = ("mpegts", "mpeg", "hls", "rtsp", "rtp", "sdp")  # these can start anywhere, and their clocks can jump
_LEFT_SITED = ("h264", "hevc", "mpeg2video", "mpeg4")
_LONGEST_PAUSE, _LONGEST_DAMAGE = 10, 300  # seconds; a longer gap in a broadcast is a jump of its clock
_REACH_OF_DOUBT = 32  # packets


@contextlib.contextmanager
def open_video(target: str | BinaryIO, name: str, matrix: str, timeout: float) -> Iterator[Source]:
    """`target` is a path, a URL or a pipe, and `matrix` the one for RGB pictures."""
    av = library.load(f"reading {name}")
    with contextlib.ExitStack() as stack:
        stack.enter_context(library.LOG.listening(av))
        demuxer, arrivals, ready = _connect(stack, av, target, name, timeout)
        if demuxer.format in ("tiff_pipe", "webp_pipe"):  # of which FFmpeg would give the first page only
            file = io.BytesIO(b"".join(bytes(arrival.item.packet) for arrival in arrivals))
            yield sequences.open_picture(PictureFile(file, name, []), matrix)
        else:
            yield _Reading(av, demuxer, str(target), timeout).start(stack, arrivals, ready, matrix)


def _connect(
    stack: contextlib.ExitStack, av: Any, target: str | BinaryIO, name: str, timeout: float
) -> tuple[Demuxer, Iterator[Arrival[Read]], Ready]:
    if isinstance(target, str) and not names.is_url(target):
        local = stack.enter_context(contextlib.closing(Demuxer(av, target, name, timeout)))
        reads = stack.enter_context(contextlib.closing(local.packets()))
        return local, (Arrival(read, 0, 0) for read in reads), lambda deadline: True

    def received() -> Generator[Any, None, None]:
        resources.enter_context(library.LOG.listening(av))  # the thread may outlast the reading
        opened = resources.enter_context(contextlib.closing(Demuxer(av, target, name, timeout)))
        yield opened
        yield from opened.packets()

    def arrivals() -> Iterator[Arrival[Read]]:
        yield from receiver
        demuxer.stalled |= receiver.stalled

    resources = contextlib.ExitStack()
    receiver = Receiver(received(), _PACKETS_IN_HAND, float("inf"), resources)
    demuxer = next(iter(stack.enter_context(receiver))).item
    if demuxer.remote:  # FFmpeg's own timeout should come first, as it lets go of the last packet
        receiver.patience = timeout + 1
    return demuxer, arrivals(), receiver.has_one_by


class _Reading:
    def __init__(self, av: Any, demuxer: Demuxer, address: str, timeout: float) -> None:
        self._av, self._demuxer, self._timeout = av, demuxer, timeout
        self._losses, self._notes = Losses(demuxer.name), streams.left_out(demuxer.container, demuxer.name)
        container, kind = demuxer.container, demuxer.format
        # A file can be served with no length too, but only cameras send their JPEGs in parts or under no such name.
        named = kind != "mpjpeg" and names.is_mjpeg(address)
        timed = container.duration and (kind != "mov" or any(stream.frames for stream in container.streams))
        self._live = demuxer.remote and not (timed or named or (demuxer.size and kind not in ("hls", "dash")))
        self._clocked = self._live and kind in JPEG_STREAMS
        self._joinable = self._live or kind in (*_BROADCAST, *BARE, "mpegvideo", "m4v")
        self._decode_order = self._suspect = self._ends_torn = False
        self._doubt_until, self._joins = -1, 0

    def start(
        self, stack: contextlib.ExitStack, arrivals: Iterator[Arrival[Read]], ready: Ready, matrix: str
    ) -> Source:
        demuxer = self._demuxer
        sample = [] if self._clocked else _sample(arrivals, ready)
        packets = [arrival.item.packet for arrival in sample]
        stream = self._stream = streams.main_video(self._av, demuxer.container, packets, demuxer.name)
        context, self._extent = stream.codec_context, Extent(demuxer, stream)
        own = [packet for packet in packets if packet.stream_index == stream.index]
        stamps = [stamp for packet in _before_any_restart(own) if (stamp := self._stamp(packet)) is not None]
        # AVI, and careless muxers, give times in the order of decoding even to pictures that are shown in another.
        self._decode_order = bool(context.has_b_frames) and (
            demuxer.format in ("avi", "asf") or (len(stamps) > 2 and stamps == sorted(stamps))
        )
        # Threads hold frames back, which a recording should not.
        recording = self._live or not (demuxer.path or demuxer.remote)
        worker_log = None if recording else stack.enter_context(library.LOG.workers())
        self._decoder = stack.enter_context(contextlib.closing(Decoder(self._av, context, worker_log)))
        self._interval = float(1 / _ASSUMED_FPS)
        pictures = self._decoder.pictures(self._tickets(itertools.chain(_drained(sample), arrivals)))
        if (first := next(pictures, None)) is None:
            self._account_for_end(0)
            raise self._losses.error() or FormatError(f"{demuxer.name} has no frames that can be decoded")
        fps = self._rate(stamps, first.frame.interlaced_frame)
        self._interval = float(1 / fps)
        converter = Converter(self._av, demuxer.name, demuxer.container.metadata | stream.metadata, matrix, self._notes)
        frames = self._frames(itertools.chain(_drained([first]), pictures), converter)
        ahead = [next(frames)]  # which settles the turn, and most notes
        seconds = streams.seconds(stream) or (demuxer.container.duration or 0) / 1e6
        return Source(
            itertools.chain(_drained(ahead), frames),
            self._losses,
            fps,
            pixel_aspect(stream.sample_aspect_ratio or context.sample_aspect_ratio, converter.turn.swapped),
            "mpeg2" if context.name in _LEFT_SITED and converter.turn == Turn() else "jpeg",
            None if self._live else stream.frames or round(seconds * fps) or None,
            self._live,
            self._clocked,
            notes=self._notes,
        )

    def _rate(self, stamps: list[float], interlaced: bool) -> Fraction:
        stream, kind = self._stream, self._demuxer.format
        if self._clocked:
            return _ASSUMED_LIVE_FPS
        usable = streams.claimed_rates(stream, kind)
        if not usable and kind in (*BARE, *JPEG_STREAMS):
            self._notes.append(f"{self._demuxer.name} gives no frame rate: assuming {_ASSUMED_FPS}")
            return _ASSUMED_FPS
        return timeline.nominal_rate(usable, stamps, interlaced) or _ASSUMED_FPS

    def _stamp(self, packet: Any) -> float | None:
        ticks = packet.dts if self._demuxer.format == "avi" else packet.pts
        return None if ticks is None or self._demuxer.format in BARE else float(ticks * packet.time_base)

    def _tickets(self, arrivals: Iterator[Arrival[Read]]) -> Iterator[Ticket]:
        for (packet, skipped), arrived, _ in arrivals:
            self._extent.add(packet)
            self._suspect |= skipped
            if packet.stream_index == self._stream.index:
                # In a broadcast the mark means a break in the packets' count. Elsewhere the data ran out.
                torn = self._ends_torn = packet.is_corrupt and self._demuxer.format not in _BROADCAST
                joined = bool(self._demuxer.breaks) and self._extent.starts_a_recording(packet)
                self._joins += joined
                stamp = arrived if self._clocked else self._stamp(packet)
                yield Ticket(packet, stamp, torn, joined)

    def _frames(self, pictures: Iterator[Picture], converter: Converter) -> Iterator[Frame]:
        origin, due = None, 0.0
        for moment, (picture, lost) in timeline.rising(self._stamped(pictures), self._interval):
            origin = moment - lost * self._interval if origin is None else origin
            elapsed = moment - origin
            if lost:
                self._losses.lose(lost, min(due, elapsed))
            elif picture.spoiled:
                self._losses.spoil(elapsed)
            due = elapsed + self._interval
            yield converter.frame(picture.frame, elapsed)
        self._account_for_end(due)

    def _stamped(self, pictures: Iterator[Picture]) -> Iterator[tuple[float | None, tuple[Picture, int]]]:
        """Each picture's stamp with jumps of the clock taken out, and how many frames were lost just before it."""
        previous: float | None = None
        shift, step, anchored = 0.0, self._interval, False
        for number, picture in enumerate(pictures):
            frame, ticket = picture.frame, picture.ticket
            lost = len(picture.missing) if number else self._lost_at_start(picture.missing, ticket)
            if picture.spoiled:
                self._doubt_until = number + _REACH_OF_DOUBT
            stamp = ticket.stamp
            if (self._decode_order or stamp is None) and self._demuxer.format not in BARE:
                stamp = None if frame.dts is None else float(frame.dts * self._stream.time_base)
            if stamp is None:
                stamp = 0 if previous is None else previous + step + lost * self._interval
                step = self._own_length(frame)
            elif not anchored:  # RTSP gives its first frame no stamp
                shift, anchored = 0 if previous is None else previous + step - stamp, True
            elif previous is not None and not self._clocked:
                doubted = (
                    bool(self._suspect or self._demuxer.breaks or number <= self._doubt_until) and not ticket.joined
                )
                if self._is_jump(previous, stamp, doubted):
                    shift -= stamp - previous - self._interval
                    note_once(self._notes, f"the clock of {self._demuxer.name} jumps: the gap is closed")
                elif doubted:
                    lost = max(lost, round((stamp - previous) / self._interval) - 1)
            previous = stamp
            yield stamp + shift, (picture, lost)

    def _own_length(self, frame: Any) -> float:
        """A bare stream can change its rate, or repeat fields."""
        ratio = float(frame.duration * self._stream.time_base) / self._interval
        stated = self._stream.codec_context.framerate and not frame.interlaced_frame
        return self._interval * (ratio if stated and 0.1 < ratio < 10 and abs(ratio - 1) > 0.01 else 1)

    def _is_jump(self, previous: float, stamp: float, doubted: bool) -> bool:
        limit = max(_LONGEST_DAMAGE if doubted else _LONGEST_PAUSE, 10 * self._interval)
        jumped = self._demuxer.format in _BROADCAST and stamp - previous > limit
        return jumped and not self._extent.sound_runs_through((previous + stamp) / 2)

    def _lost_at_start(self, missing: list[Ticket], first: Ticket) -> int:
        """A recording that was cut out of a longer one starts with packets that no player can show."""
        signs = all if self._joinable else any
        if any(signs((ticket.key, ticket.troubled)) for ticket in missing):
            return len(missing)
        if missing and not self._live and (first.key or not self._decode_order):
            name, frames = self._demuxer.name, counted(len(missing))
            self._notes.append(f"{name} starts between key frames: {frames} at its start cannot be shown")
        return 0

    def _account_for_end(self, elapsed: float) -> None:
        demuxer, losses, missing = self._demuxer, self._losses, self._decoder.missing_at_end
        breaks = sum(stream == self._stream.index for stream, _ in demuxer.breaks.copy())
        # Recordings that were joined have breaks too, and only in a local file can those be told apart.
        unexplained = demuxer.path and demuxer.format == "mpegts" and breaks > self._joins
        if demuxer.stalled:
            losses.stall(self._timeout)
        elif demuxer.cut or self._ends_torn or self._extent.falls_short(self._interval):
            losses.end("is cut short", stream=demuxer.remote)
        elif self._extent.goes_on_unread():
            losses.end("breaks off", "the rest is damaged, or in streams that its start does not name")
        elif demuxer.failure:
            losses.end("broke off", demuxer.failure, stream=demuxer.remote)
        elif missing:
            losses.lose(len(missing), elapsed)
        elif self._suspect or demuxer.doubtful or self._decoder.spoiled_at_end or unexplained:
            losses.spoil(None)


def _sample(arrivals: Iterator[Arrival[Read]], ready: Ready) -> list[Arrival[Read]]:
    """The first packets, as far as they can be had without holding up a stream."""
    sample: list[Arrival[Read]] = []
    size, deadline = 0, time.perf_counter() + _SECONDS_SAMPLED
    while len(sample) < _PACKETS_SAMPLED and size < _BYTES_SAMPLED and ready(deadline):
        if (arrival := next(arrivals, None)) is None:
            break
        sample.append(arrival)
        size += arrival.item.packet.size
    return sample


def _before_any_restart(packets: list[Any]) -> Iterator[Any]:
    latest = None
    for packet in packets:
        if latest is not None and packet.dts is not None and packet.dts < latest:
            return
        latest = packet.dts
        yield packet


def _drained(items: list[Any]) -> Iterator[Any]:
    """Each item, without holding on to it afterwards."""
    while items:
        yield items.pop(0)

"""Video files, pipes and URLs as frames, at their own times and with an account of any that are lost."""

import contextlib
import io
import itertools
import math
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from typing import Any, BinaryIO

from ....errors import DamageError, FormatError
from ....frame import Frame
from ....support import urls
from ....support.certificates import Trust
from ....support.receiver import Arrival, Receiver
from ... import pyav
from .. import sequences, timeline
from ..losses import Losses
from ..pictures import PictureFile
from ..source import Reception, Settings, Source, note_once, pixel_aspect
from . import streams
from .clock import Clock
from .decoder import Decoder, Picture, Ticket
from .demuxer import Demuxer, Read
from .extent import Extent
from .geometry import stated_framing
from .log import LOG
from .planes import Converter, without_maxval
from .sound import SoundReader
from .streams import BROADCAST, JPEG_STREAMS
from .tags import file_tags

_PACKETS_QUEUED = 128
_PACKETS_SAMPLED, _BYTES_SAMPLED, _SECONDS_SAMPLED = 200, 16 << 20, 0.25
_MAX_PILED_UP = 2000  # packets, at the sender or while FFmpeg was probing
# The formats that state their last frame's length, and the least that is worth keeping beyond an interval.
_NOTICEABLE_HOLDS = {"mov": 0.5, "matroska": 0.5, "gif": timeline.NOTICEABLE_HOLD, "apng": timeline.NOTICEABLE_HOLD}
_MAX_SOUNDS_IN_A_ROW, _TIMEOUTS_FOR_A_KEY_FRAME = 25, 6
_REORDERED = 4  # pictures, among which the length of the last may be given


@contextlib.contextmanager
def open_video(target: str | BinaryIO, name: str, how: Settings) -> Iterator[Source]:
    """`target` is a path, a URL or a pipe."""
    av = pyav.load(f"reading {name}")
    with contextlib.ExitStack() as stack:
        stack.enter_context(LOG.listening(av))
        demuxer, arrivals, receiver = _connect(stack, av, target, name, how)
        if demuxer.format in streams.PAGED:
            file = io.BytesIO(b"".join(bytes(arrival.item.packet) for arrival in arrivals))
            yield sequences.open_picture(PictureFile(file, name, [], how.exact), how.bgr_matrix)
        else:
            by_arrival = demuxer.live and demuxer.format in JPEG_STREAMS
            sample = [] if by_arrival else _sample(arrivals, receiver, demuxer.live and how.unattended)
            reading = _Reading(av, demuxer, sample, how)
            if receiver:
                reading.reception.has_backlog = receiver.has_backlog
            yield reading.start(stack, itertools.chain(_drained(sample), arrivals))


def _connect(
    stack: contextlib.ExitStack, av: Any, target: str | BinaryIO, name: str, how: Settings
) -> tuple[Demuxer, Iterator[Arrival[Read]], Receiver[Any] | None]:
    timeout = how.patience
    if isinstance(target, str) and not urls.is_url(target):
        local = stack.enter_context(contextlib.closing(Demuxer(av, target, name, timeout)))
        reads = stack.enter_context(contextlib.closing(local.packets()))
        return local, (Arrival(read, 0, 0) for read in reads), None

    def received() -> Generator[Any, None, None]:
        resources.enter_context(LOG.listening(av))  # the thread may outlast the reading
        opened = Demuxer(av, target, name, timeout, Trust(how.bad_certificate))
        resources.callback(opened.close)
        yield opened
        yield from opened.packets()

    def be_patient() -> None:
        if demuxer.remote:  # the demuxer's own timeout should come first, as it lets go of the last packet
            receiver.patience = timeout + 1 + 2 * demuxer.segment_seconds

    def arrivals() -> Iterator[Arrival[Read]]:
        for arrival in receiver:
            yield arrival
            be_patient()
        demuxer.stalled |= receiver.stalled

    resources = contextlib.ExitStack()
    receiver = Receiver(received(), _PACKETS_QUEUED, float("inf"), resources)
    demuxer = next(iter(stack.enter_context(receiver))).item
    be_patient()
    return demuxer, arrivals(), receiver


class _Reading:
    """Takes packets through the decoder, the clock and the converter. `arrivals` is the first of them."""

    def __init__(self, av: Any, demuxer: Demuxer, arrivals: list[Arrival[Read]], how: Settings) -> None:
        self._av, self._demuxer, self._how = av, demuxer, how
        sample = [arrival.item.packet for arrival in arrivals]
        streams.refuse_tiles(demuxer.description, demuxer.name)
        self._losses, self._notes = Losses(demuxer.name), streams.left_out(demuxer.container, demuxer.name)
        self._stream = streams.main_video(av, demuxer.container, sample, demuxer.name)
        self._extent = Extent(demuxer, self._stream)
        own = [packet for packet in sample if packet.stream_index == self._stream.index]
        self._clock = Clock(demuxer, self._stream, self._extent, own, self._notes)
        self._clock.tells_of_jumps = not (demuxer.live and how.unattended)  # a recorder opens the gap again
        self._arrived = [each.time for each in arrivals if each.item.packet.stream_index == self._stream.index]
        self.reception = Reception(playlist=demuxer.format in ("hls", "dash"))
        self._ends_torn = False
        wanted = how.sound and demuxer.container.streams.audio
        self._sound = SoundReader(av, demuxer, self._stream, self._notes) if wanted else None

    def start(self, stack: contextlib.ExitStack, arrivals: Iterator[Arrival[Read]]) -> Source:
        demuxer, stream, context = self._demuxer, self._stream, self._stream.codec_context
        piped = not (demuxer.path or demuxer.remote)
        # Threads hold frames back, which a recording should not.
        worker_log = None if demuxer.live or piped else stack.enter_context(LOG.workers())
        self._decoder = stack.enter_context(contextlib.closing(Decoder(self._av, context, worker_log)))
        arrivals = self._while_pictures_come(arrivals) if demuxer.live and self._how.unattended else arrivals
        arrivals = self._sound.ahead(arrivals, demuxer.live or piped) if self._sound else arrivals
        pictures = self._decoder.pictures(self._tickets(arrivals))
        if (first := next(pictures, None)) is None:
            if demuxer.format == "mov" and demuxer.cut and piped:
                raise DamageError(f"{demuxer.name} is cut short, or is an MP4 that only works by name, not in a pipe")
            self._account_for_end(0)
            raise self._losses.error() or FormatError(f"{demuxer.name} has no frames that can be decoded")
        fps = self._clock.settle_rate(first.frame.interlaced_frame)
        self.reception.began = self._began(first.ticket) if demuxer.live else None
        framing = stated_framing(demuxer.container, stream, demuxer.description)
        converter = Converter(self._av, demuxer.name, context.name, framing, self._how, self._notes)
        frames = self._frames(itertools.chain(_drained([first]), pictures), converter, demuxer.live or piped)
        ahead = [next(frames)]  # which settles the turn, and most notes
        seconds = streams.seconds(stream) or (demuxer.container.duration or 0) / 1e6
        self._source = Source(
            itertools.chain(_drained(ahead), frames),
            self._losses,
            fps,
            pixel_aspect(stream.sample_aspect_ratio or context.sample_aspect_ratio, converter.turn.swapped),
            converter.siting,
            count=None if demuxer.live else stream.frames or round(seconds * fps) or None,
            live=demuxer.live,
            clocked=self._clock.by_arrival,
            reception=self.reception,
            notes=self._notes,
            sound=self._sound.queue if self._sound else None,
            tags=file_tags(demuxer.container, stream, demuxer.name, self._notes),
        )
        return self._source

    def _began(self, first: Ticket) -> float | None:
        """The sample came in a rush, so its last packets are the ones that tell."""
        steps = enumerate(self._arrived[first.number :])
        return min((arrived - step * self._clock.interval for step, arrived in steps), default=None)

    def _while_pictures_come(self, arrivals: Iterator[Arrival[Read]]) -> Iterator[Arrival[Read]]:
        """A camera's picture can stop while its sound goes on, or turn into packets that cannot be decoded."""
        patience = self._how.patience + 2 * self._demuxer.segment_seconds
        opened = video_at = time.perf_counter()
        others, key_patience = 0, _TIMEOUTS_FOR_A_KEY_FRAME * patience
        for arrival in arrivals:
            if arrival.item.packet.stream_index == self._stream.index:
                video_at, others = arrival.time, 0
                stalled = video_at - (self.reception.arrived or opened) > key_patience
            else:  # counted, so that a pause of this process is no stall
                others += 1
                stalled = others > _MAX_SOUNDS_IN_A_ROW and arrival.time - video_at > patience
            if stalled:
                self._demuxer.stalled = True
                return
            yield arrival

    def _tickets(self, arrivals: Iterator[Arrival[Read]]) -> Iterator[tuple[Any, Ticket]]:
        for (packet, doubtful), arrived, _ in arrivals:
            LOG.drop_unclaimed()
            joined = self._extent.add(packet)
            self._clock.doubtful |= doubtful
            if packet.stream_index == self._stream.index:
                # In a broadcast the mark means a break in the packets' count. Elsewhere the data ran out.
                self._ends_torn = packet.is_corrupt and self._demuxer.format not in BROADCAST
                stamp = arrived if self._clock.by_arrival else self._clock.stamp(packet)
                if self._how.exact and self._stream.codec_context.name == "pgm":
                    packet = without_maxval(self._av, packet)
                yield packet, Ticket(stamp, self._ends_torn, joined, arrived)

    def _frames(self, pictures: Iterator[Picture], converter: Converter, recording: bool) -> Iterator[Frame]:
        origin, due, stamped = None, 0.0, self._clock.stamped(pictures)
        first_aspect = None
        lengths: deque[int] = deque([0], _REORDERED)
        sensible = stamped if recording else timeline.without_strays(stamped, self._clock.interval)
        for moment, (picture, lost) in timeline.rising(sensible, self._clock.interval):
            if picture.frame.key_frame and (aspect := self._stream.codec_context.sample_aspect_ratio):
                first_aspect = first_aspect or aspect
                if abs(float(aspect) / float(first_aspect) - 1) > 0.01:
                    note_once(self._notes, f"the pixel aspect of {self._demuxer.name} changes: the first is stored")
            lengths.append(picture.frame.duration or 0)
            origin = moment - lost * self._clock.interval if origin is None else origin
            elapsed = moment - origin
            if lost:
                self._losses.lose(lost, min(due, elapsed))
            elif picture.spoiled:
                self._losses.spoil(elapsed)
            due = elapsed + self._clock.interval
            if self._sound:
                self._sound.place(picture.ticket.number, picture.ticket.stamp, elapsed)
            self.reception.arrived, self.reception.stamp = picture.ticket.arrived, picture.ticket.stamp
            yield converter.frame(picture.frame, elapsed)
        if self._sound:
            self._sound.finish(self._losses.delivered)
        self._account_for_end(due)
        self._note_hold(due, lengths)

    def _note_hold(self, due: float, lengths: Sequence[int]) -> None:
        """The stream's own length, if it has one, must bear it out."""
        stated = streams.seconds(self._stream) if self._demuxer.format == "mov" else 0
        length = float((max(lengths) if stated else lengths[-1]) * self._stream.time_base)
        end = min(due - self._clock.interval + length, stated or math.inf)
        if end - due >= _NOTICEABLE_HOLDS.get(self._demuxer.format, math.inf):
            self._source.held_until = end

    def _account_for_end(self, elapsed: float) -> None:
        demuxer, losses, missing = self._demuxer, self._losses, self._decoder.missing_at_end
        if demuxer.stalled:
            losses.stall(self._how.patience)
        elif demuxer.cut or self._ends_torn or self._extent.falls_short(self._clock.interval):
            losses.end("is cut short", stream=demuxer.remote)
        elif self._extent.goes_on_unread():
            losses.end("breaks off", "the rest is damaged, or is another recording that was joined on")
        elif demuxer.failure:
            losses.end("broke off", demuxer.failure, stream=demuxer.remote)
        elif missing:
            losses.lose(len(missing), elapsed)
        elif (
            self._clock.doubtful
            or demuxer.doubtful
            or self._decoder.spoiled_at_end
            or self._extent.continuity.has_holes()
        ):
            losses.spoil(None)


def _sample(arrivals: Iterator[Arrival[Read]], receiver: Receiver[Any] | None, catch_up: bool) -> list[Arrival[Read]]:
    """The first packets, as far as they can be had without holding up a stream.

    To `catch_up` is to go on for as long as they come faster than they are due.
    """
    sample: list[Arrival[Read]] = []
    size, deadline, least_delay = 0, time.perf_counter() + _SECONDS_SAMPLED, math.inf
    while len(sample) < (_MAX_PILED_UP if catch_up else _PACKETS_SAMPLED) and size < _BYTES_SAMPLED:
        if (receiver and not receiver.has_one_by(deadline)) or (arrival := next(arrivals, None)) is None:
            break
        sample.append(arrival)
        size += (packet := arrival.item.packet).size
        if catch_up and packet.dts is not None and packet.stream.type == "video":
            delay = arrival.time - float(packet.dts * packet.time_base)
            if delay < least_delay - _SECONDS_SAMPLED / 2:
                least_delay, deadline = delay, time.perf_counter() + _SECONDS_SAMPLED
    return sample


def _drained(items: list[Any]) -> Iterator[Any]:
    """Each item, without holding on to it afterwards."""
    while items:
        yield items.pop(0)

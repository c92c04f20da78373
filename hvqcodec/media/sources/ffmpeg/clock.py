"""A video stream's own times: its rate, each picture's stamp, and the frames that are missing in between."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ....support.wording import counted
from .. import timeline
from ..source import note_once
from .decoder import Picture, Ticket
from .demuxer import Demuxer
from .extent import Extent
from .streams import BARE, BROADCAST, JPEG_STREAMS, MAX_PAUSE, claimed_rates

_ASSUMED_FPS, _ASSUMED_LIVE_FPS = Fraction(25), Fraction(30)
_MAX_DAMAGE = 300  # seconds, in place of MAX_PAUSE where damage may explain a gap
_REACH_OF_DOUBT = 32  # pictures after a spoiled one
_B_PICTURE = 3


class Clock:
    """`sample` is the stream's first packets. If it is live and has no times, pictures go by their arrival."""

    def __init__(self, demuxer: Demuxer, stream: Any, extent: Extent, sample: list[Any], notes: list[str]) -> None:
        self._demuxer, self._stream, self._extent, self._notes = demuxer, stream, extent, notes
        self.by_arrival = demuxer.live and demuxer.format in JPEG_STREAMS
        self.doubtful = False  # whether the container has passed over something, so that a gap is a loss
        self.tells_of_jumps = True
        self.interval = float(1 / _ASSUMED_FPS)
        self._every_stamp = [self.stamp(packet) for packet in _until_restart(sample)]
        self._sampled = [stamp for stamp in self._every_stamp if stamp is not None]
        self._always_rising = demuxer.format in ("avi", "asf")
        self._rising = self._always_rising or self._sampled == sorted(self._sampled)

    def stamp(self, packet: Any) -> float | None:
        if self._demuxer.format in JPEG_STREAMS and packet.duration:  # FFmpeg's rate for them is made up
            return float((packet.pts or 0) / packet.duration / _ASSUMED_FPS)
        ticks = packet.dts if self._demuxer.format == "avi" else packet.pts
        return None if self._demuxer.format in BARE else self._seconds(ticks)

    def settle_rate(self, interlaced: bool) -> Fraction:
        kind = self._demuxer.format
        claims = claimed_rates(self._stream, kind)
        if self.by_arrival:
            rate = _ASSUMED_LIVE_FPS
        elif not claims and kind in (*BARE, *JPEG_STREAMS):
            rate = _ASSUMED_FPS
            self._notes.append(f"{self._demuxer.name} gives no frame rate: assuming {rate}")
        else:
            rate = timeline.nominal_rate(claims, self._every_stamp, interlaced) or _ASSUMED_FPS
        self.interval = float(1 / rate)
        return rate

    def stamped(self, pictures: Iterator[Picture]) -> Iterator[tuple[float, tuple[Picture, int]]]:
        """Each picture's stamp, with jumps taken out, and how many frames were lost just before it."""
        previous: float | None = None
        shift, step, doubt_until, last_number = 0.0, self.interval, -1, -1
        anchored = shuffled = False
        for number, picture in enumerate(pictures):
            frame, ticket = picture.frame, picture.ticket
            lost = len(picture.missing) if number else self._lost_at_start(picture.missing, ticket)
            doubt_until = number + _REACH_OF_DOUBT if picture.spoiled else doubt_until
            if not shuffled and self._shows_shuffled_stamps(picture, last_number):
                shuffled, anchored = True, False
            stamp, last_number = ticket.stamp, ticket.number
            if (shuffled or stamp is None) and self._demuxer.format not in BARE:
                stamp = self._seconds(frame.dts)
            if stamp is None:
                stamp = 0 if previous is None else previous + step + lost * self.interval
                step = self.interval if shuffled else self._own_length(frame)
            elif not anchored:  # RTSP gives its first frame no stamp
                shift, anchored = 0 if previous is None else previous + shift + step - stamp, True
            elif previous is not None and not self.by_arrival:
                doubted = (
                    self.doubtful or self._extent.continuity.has_breaks() or number <= doubt_until
                ) and not ticket.joined
                if self._is_jump(previous, stamp, doubted):
                    shift -= stamp - previous - self.interval
                    if self.tells_of_jumps:
                        note_once(self._notes, f"the clock of {self._demuxer.name} jumps: the gap is closed")
                elif doubted:
                    lost = max(lost, round((stamp - previous) / self.interval) - 1)
            previous = stamp
            yield stamp + shift, (picture, lost)

    def _seconds(self, ticks: int | None) -> float | None:
        return None if ticks is None else float(ticks * self._stream.time_base)

    def _shows_shuffled_stamps(self, picture: Picture, last_number: int) -> bool:
        """AVI, and careless muxers, stamp packets in the order of decoding even if pictures are shown in another."""
        number = picture.ticket.number
        overtook = picture.frame.pict_type == _B_PICTURE and number > last_number + 1
        return overtook and self._rising and (self._always_rising or number < len(self._sampled))

    def _own_length(self, frame: Any) -> float:
        """A bare stream can change its rate, or repeat fields."""
        ratio = float(frame.duration * self._stream.time_base) / self.interval
        stated = self._stream.codec_context.framerate and not frame.interlaced_frame
        return self.interval * (ratio if stated and 0.1 < ratio < 10 and abs(ratio - 1) > 0.01 else 1)

    def _is_jump(self, previous: float, stamp: float, doubted: bool) -> bool:
        limit = max(_MAX_DAMAGE if doubted else MAX_PAUSE, 10 * self.interval)
        jumped = self._demuxer.format in BROADCAST and stamp - previous > limit
        return jumped and not self._extent.sound_runs_through((previous + stamp) / 2)

    def _lost_at_start(self, missing: list[Ticket], first: Ticket) -> int:
        """A recording that was cut out of a longer one starts with packets that no player can show."""
        starts_anywhere = self._demuxer.live or self._demuxer.format in (*BROADCAST, *BARE, "mpegvideo", "m4v")
        if any(ticket.troubled and (ticket.key or not starts_anywhere) for ticket in missing):
            return len(missing)
        if missing and not self._demuxer.live and (first.key or not self._rising):
            name, frames = self._demuxer.name, counted(len(missing))
            self._notes.append(f"{name} starts between key frames: {frames} at its start cannot be shown")
        return 0


def _until_restart(packets: list[Any]) -> Iterator[Any]:
    latest = None
    for packet in packets:
        if latest is not None and packet.dts is not None and packet.dts < latest:
            return
        latest = packet.dts
        yield packet

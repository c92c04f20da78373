"""From files to a file by copying packets, with no decoding."""

import contextlib
from collections.abc import Callable, Sequence

from ..errors import DamageError, FormatError, HVQValueError, warn
from ..format.packet import MAX_DISTANCE, read_layout
from .damage import Gap
from .demuxer import Demuxer
from .frame_data import data_packet, split_data
from .header import picture_difference
from .muxer import Muxer
from .numbering import HIDDEN, Numbering, Run
from .records import DATA, FRAME_KINDS, MAX_TICKS, TICKS_PER_SECOND, Packet, interval_ticks
from .references import Renumberer
from .sound import Sound, Splicer, clipped
from .span import Limits, Span
from .walk import Restamp

OnLoss = Callable[[Demuxer, Gap], object]
_FLUSH_BYTES = 1 << 18  # more would be fresh pages each time, which are slow to touch
_NOTICEABLE_SOUND = TICKS_PER_SECOND // 2


class Part:
    """The frames of a file from `start` up to `stop`, and the earlier ones that they need, which are its `lead_in`."""

    def __init__(self, demuxer: Demuxer, start: int = 0, stop: int | None = None) -> None:
        self.demuxer, self.limits = demuxer, Limits(start, stop)
        self.interval = interval_ticks(demuxer.header)
        self.next_start: int | None = None  # the ticks at which the part after it belongs, if that is known
        self.first_stored = first = demuxer.numbering.stored(start)
        references: dict[int, int] = {}
        wanted: list[Packet] = []
        self.header = demuxer.header  # with the colours of the first key frame that is kept
        for packet in demuxer.packets(lambda _: None, start, stop):
            if wanted and (packet.key or packet.number >= first + MAX_DISTANCE):
                break  # no later frame can refer to one before the start
            references[packet.number] = packet.reference
            with contextlib.suppress(FormatError):
                if packet.key:
                    header = demuxer.header.with_layout(read_layout(packet.data)[0])
                    self.header = self.header if picture_difference(header, demuxer.header) else header
            if packet.number >= first:
                wanted.append(packet)
                if packet.key:
                    break
        self.lead_in: set[int] = set()
        for number in (packet.reference for packet in wanted):
            while number < first and number not in self.lead_in:
                self.lead_in.add(number)
                number = references[number]
        lost = demuxer.numbering.shown_before(wanted[0].number) - start if wanted else 0
        self.first_ticks = wanted[0].ticks - lost * self.interval if wanted else None
        demuxer.source.drop_window()

    def end_ticks(self) -> int:
        if self.next_start is not None:
            return self.next_start
        if (stop := self.limits.stop) is None:
            return self.demuxer.refresh().last_ticks + self.interval
        return self.demuxer.ticks_of(stop)


def foreseen_hidden(parts: Sequence[Part]) -> tuple[Run, ...]:
    """The runs that copying will give, unless damage takes frames away."""
    hidden, count = Numbering(), 0
    for part in parts if any(part.lead_in or part.demuxer.numbering.runs for part in parts) else ():
        numbering, stop = part.demuxer.numbering, part.limits.stop or part.demuxer.refresh().shown
        hidden.hide(count, len(part.lead_in))
        shift, end = count + len(part.lead_in) - part.first_stored, stop and numbering.stored(stop - 1) + 1
        for run in numbering.runs:
            if part.first_stored < run.first < end:
                hidden.hide(run.first + shift, run.length)
        count = end + shift
    return tuple(hidden.runs)


class Copier:
    """Writes parts one after another, and closes up the places of frames that are left out or lost.

    The first part starts at the time `ticks`, or else keeps its own. `hidden` has the frames that must not be shown.
    """

    def __init__(self, muxer: Muxer, on_loss: OnLoss, ticks: int | None = None) -> None:
        self._muxer, self._on_loss, self._ticks = muxer, on_loss, ticks
        self.hidden, self._splicer, self._renumberer = Numbering(), Splicer(), Renumberer()

    def copy(self, parts: Sequence[Part]) -> None:
        for part in parts:
            self._copy(part, part is not parts[0], part is not parts[-1])
            part.demuxer.source.drop_window()
        self._muxer.flush()

    def _copy(self, part: Part, joins_on: bool, is_followed: bool) -> None:
        muxer, demuxer, first = self._muxer, part.demuxer, part.first_ticks or 0
        end = part.end_ticks() if is_followed or part.limits.stop else MAX_TICKS  # which may take a pass to find
        shift, tracks = 0 if self._ticks is None else self._ticks - first, demuxer.description.tracks
        sound_start, sound_end, overhang = first if joins_on else None, end if is_followed else None, 0
        copied: dict[int, int] = {}  # the last frame's old number, with its new
        self._splicer.join()
        for item in (span := Span(demuxer, part.limits, lambda gap: self._on_loss(demuxer, gap))):
            if isinstance(item, Sound):
                early = joins_on and not item.priming and first - item.end
                overhang = max(overhang, early, is_followed and item.end - end)
                sound = clipped(item, tracks[item.track], sound_start, sound_end)
                if sound and abs(sound.ticks + shift) > MAX_TICKS:
                    raise HVQValueError(
                        f"the sound of {demuxer.source.name} would be at a time beyond the format's limit"
                    )
                if sound and self._splicer.admits(sound := sound.moved(shift)):
                    muxer.stage(sound.packet())
            elif item.kind in FRAME_KINDS:
                if item.number >= part.first_stored or item.number in part.lead_in:
                    copied = self._copy_frame(part, item, max(item.ticks, first) + shift)
                    if item.key and copied and muxer.staged.ticks == item.ticks + shift:
                        self._copy_rest_of_gop(span, item, first if joins_on else -MAX_TICKS, end)
            elif item.kind != DATA:
                muxer.stage(item)
            elif (data := split_data(item.data)) and data[0] in copied:
                muxer.stage(data_packet(copied[data[0]], data[1]))
            if muxer.staged.size - muxer.progress.size > _FLUSH_BYTES:
                muxer.flush()
        if overhang > _NOTICEABLE_SOUND:
            seconds, name = overhang / TICKS_PER_SECOND, demuxer.source.name
            warn(f"{seconds:.1f} s of the sound of {name} is left out, as it would overlap another file")
        if part.first_ticks is not None:
            self._ticks = max(end + shift, muxer.staged.ticks or 0)

    def _copy_rest_of_gop(self, span: Span, key: Packet, earliest: int, latest: int) -> None:
        """At once, if that can be done. Otherwise its packets come one by one."""
        if written := self._muxer.staged.slots.get(key.sequence):
            shift, earliest = written.ticks - key.ticks, MAX_TICKS if self._splicer.at_join else earliest
            earliest, latest = max(earliest, -MAX_TICKS - shift), min(latest, MAX_TICKS - shift)
            if gop := span.copy_gop(
                key, Restamp(written.checksum, written.number - key.number, shift, earliest, latest)
            ):
                self._muxer.stage_rest_of_gop(gop.copy, gop.frames, bytes(gop.steps), written.ticks + gop.ticks)
                for track, (ticks, length) in gop.sound_ends.items():
                    self._splicer.admits(Sound(track, ticks + shift, length, b""))

    def _copy_frame(self, part: Part, packet: Packet, ticks: int) -> dict[int, int]:
        """Its old number with its new, if it fits."""
        staged = self._muxer.staged
        number, ticks = staged.frames, ticks if staged.ticks is None else max(ticks, staged.ticks)
        try:
            if (data := self._renumberer.data_as(packet, number)) is None:
                raise DamageError("a frame that others depend on is damaged")
            self._muxer.stage(Packet(packet.kind, data, ticks))
        except (FormatError, HVQValueError) as error:
            gap = Gap(packet.number, packet.number + 1, str(error), knock_on=not packet.key)
            self._on_loss(part.demuxer, gap.as_shown(part.demuxer.numbering))
            return {}
        self._renumberer.keep(packet, number)
        if packet.shown == HIDDEN or packet.number < part.first_stored:
            self.hidden.hide(number)
        return {packet.number: number}

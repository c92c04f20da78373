"""When a file's frames are, and which frame a time means."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..errors import DamageError, HVQValueError
from ..format import checksum, varint
from .damage import Gap, OnGap
from .demuxer import Contents, Demuxer
from .index import BY_TICKS
from .numbering import HIDDEN
from .page_times import parse_times
from .records import MAX_START_BYTES, TICKS_PER_SECOND, TIMES, RecordParser, parse_start

_LEAST_SLACK = 5e-6  # seconds; times are rounded to a tick when they are written, and again by a cut
_FLOAT32_ERROR = 2.0**-24  # of one rounding, as a share of the number
_FLOAT32_ROUNDINGS = 4
_COARSE_CLOCK = 1e-3  # seconds; Matroska rounds times to that


class _Known(NamedTuple):
    times: np.ndarray  # NaN for a frame that is lost, unless a list has its time
    gaps: list[Gap]
    guessed: np.ndarray  # the same, with lost frames evenly between their neighbours


class FrameTimes:
    """For any number of threads. If it `finds_losses` it reads every record, as a list has lost frames' times too."""

    def __init__(self, demuxer: Demuxer, finds_losses: bool) -> None:
        self._finds_losses = finds_losses
        self._demuxer, self._known = demuxer, _Known(np.empty(0), [], np.empty(0))
        self._reported: np.ndarray | None = None

    def all(self, on_gap: OnGap) -> np.ndarray:
        """Read-only. `on_gap` hears once of the damage that was met in finding them."""
        times, gaps, _ = self._refresh()
        for gap in gaps if times is not self._reported else ():
            on_gap(gap)
        self._reported, times.flags.writeable = times, False
        return times

    def on_show(self, ticks: int) -> int:
        """The number of the frame that is on show at exactly that time."""
        return self._demuxer.numbering.shown_before(self._demuxer.last_up_to(BY_TICKS, ticks).number)

    def meant_by(self, time: float) -> int:
        """The same, but a time that only rounding has put before a frame means that frame."""
        shown, following = self._demuxer.either_side(BY_TICKS, round(time * TICKS_PER_SECOND))
        if following:
            before, after = shown.ticks / TICKS_PER_SECOND, following.ticks / TICKS_PER_SECOND
            if after - time <= _slack(np.float64(time), after - before) and after - time < time - before:
                return self.on_show(following.ticks)
        return self._demuxer.numbering.shown_before(shown.number)

    def nearest(self, wanted: np.ndarray, tolerance: float | None) -> np.ndarray:
        """The numbers of the frames nearest to those times. Of frames that share a time, the last is the one shown."""
        times, name, interval = self._refresh().guessed, self._demuxer.source.name, float(1 / self._demuxer.header.fps)
        if len(wanted) and not len(times):
            raise HVQValueError(f"there is no frame near {wanted[0]} s: {name} has none")
        after = times.searchsorted(wanted, "right")
        before, after = times[np.maximum(after - 1, 0)], times[np.minimum(after, len(times) - 1)]
        found = np.where(after - wanted < wanted - before, after, before)
        numbers = np.maximum(times.searchsorted(found, "right") - 1, 0)
        tolerance = interval / 2 + min(_COARSE_CLOCK, interval / 8) if tolerance is None else tolerance
        far = np.abs(times[numbers] - wanted) > tolerance + _slack(wanted, interval)
        if far.any():
            time, number = wanted[far][0], numbers[far][0]
            raise HVQValueError(
                f"{name} has no frame within the tolerance of {tolerance:.6g} s of {round(time, 6)} s: "
                f"the nearest is frame {number}, at {round(times[number], 6)} s"
            )
        return numbers

    def _refresh(self) -> _Known:
        known, contents = self._known, self._demuxer.refresh()
        if len(known.times) == contents.shown:
            return known
        times, gaps = np.full(contents.shown, np.nan) if self._finds_losses else self._listed(contents), list[Gap]()
        if len(unlisted := np.flatnonzero(np.isnan(times))):
            start, stop = int(unlisted[0]), int(unlisted[-1]) + 1
            for packet in self._demuxer.packets(gaps.append, start, stop):
                if packet.shown != HIDDEN and packet.shown >= start:
                    times[packet.shown] = packet.time
        known = self._known = _Known(times, gaps, _guessed(times, contents))
        return known

    def _listed(self, contents: Contents) -> np.ndarray:
        """From the records that follow the pages. NaN where there is none that is sound."""
        times = np.full(contents.frames, np.nan)
        pages = [] if contents.pages is None else contents.points.rows.tolist()
        ends = [*(page[:2] for page in pages[1:]), (contents.frames, contents.last_ticks)]
        parser = RecordParser(self._demuxer.source, self._demuxer.header)
        for (first, first_ticks, offset), (end, end_ticks) in zip(pages, ends, strict=False):
            with contextlib.suppress(DamageError):
                _, body, length = parse_start(start := parser.peek(offset, 2 * MAX_START_BYTES))
                if (record := parser.read_alone(offset + length)).kind != TIMES:
                    continue
                key_checksum, ticks = parse_times(record.data, first_ticks, end - first)
                # The index may be left over from an older file, which a shorter one has been written over.
                if not first and key_checksum != _first_key_checksum(parser, start[body:], offset):
                    break
                if ticks[-1] == end_ticks or (ticks[-1] < end_ticks and end < contents.frames):
                    times[first:end] = ticks / TICKS_PER_SECOND
        shown = np.ones(contents.frames, bool)
        for run in self._demuxer.numbering.runs:
            shown[run.first : sum(run)] = False
        return times[shown]


def _first_key_checksum(parser: RecordParser, page: bytes, end: int) -> int | None:
    """Of the record that a page's first entry leads to, which must lie before `end`."""
    offset = varint.unfold_sign(varint.unpack(page, 0, 3)[0][2])
    with contextlib.suppress(DamageError):
        if 0 < offset < end:
            length = parse_start(parser.peek(offset, MAX_START_BYTES))[2]
            return checksum.stored(parser.peek(offset + length - checksum.BYTES, checksum.BYTES))
    return None


def _guessed(times: np.ndarray, contents: Contents) -> np.ndarray:
    if not (lost := np.isnan(times)).any():
        return times
    guessed = times.copy()
    for end, ticks in ((0, contents.points[0].ticks), (-1, contents.last_ticks)):
        guessed[end] = ticks / TICKS_PER_SECOND if lost[end] else times[end]
    known = np.flatnonzero(~np.isnan(guessed))
    return np.interp(np.arange(len(times)), known, guessed[known])


def _slack(times: np.ndarray | np.float64, step: float) -> np.ndarray:
    """How far rounding may have moved them. Where a float32 could not tell frames a `step` apart, none was used.

    A number that a float32 holds exactly may come of arithmetic on those. Any other may be one with something added.
    """
    narrow = np.abs(times).astype(np.float32)
    error = np.abs(times) * _FLOAT32_ERROR * np.where(narrow == np.abs(times), _FLOAT32_ROUNDINGS, 1)
    return _LEAST_SLACK + error * (np.spacing(narrow) < step)

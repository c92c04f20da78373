"""Fetching frames by number, for any number of threads, and decoding only what they depend on."""

import bisect
import contextlib
import itertools
import weakref
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from .._lookup import Region
from ..codebook import Codebook
from ..codec.stream_decoder import StreamDecoder
from ..errors import DamageError, HVQMemoryError
from ..format.colour import AS_STORED
from ..support.workers import spreader
from .damage import Gap, OnGap, Reporter
from .decoding import Decoded, PacketDecoder
from .demuxer import Demuxer
from .numbering import HIDDEN
from .records import DAMAGED, FRAME_KINDS, Packet, RecordParser
from .references import FrameTable

_MAX_PIXELS_REVERSING, _MAX_FRAMES_REVERSING = 64 << 20, 1024  # in a run, and again in checkpoints
_RUN = 24  # longer ones would repeat fewer decodes, and take more memory
# Readers keep their decoders, for the references in them. So that thousands may be used in turn, only the latest do.
_MAX_PIXELS_POOLED, _MIN_PIXELS_COUNTED = 32 << 20, 1 << 17  # of one frame for each decoder
_pools: "deque[weakref.ref[SeekerPool]]" = deque()


class Seeker:
    """For one thread at a time. With `afresh`, it decodes a wanted frame that a slot holds, as a tracer needs."""

    def __init__(self, demuxer: Demuxer, stream: StreamDecoder, afresh: bool = False) -> None:
        self._demuxer, self.stream, self._afresh = demuxer, stream, afresh
        self.decoder, self._raise = PacketDecoder(demuxer, stream), Reporter(demuxer.source.name).report
        self._table: FrameTable | None = None
        self._checkpoints: dict[int, tuple[Packet, object]] = {}  # copies of reference frames, by number
        self._spacing = 0  # between new ones

    def fetch(self, numbers: Sequence[int], order: str | None = None, on_gap: OnGap | None = None) -> Iterator[Decoded]:
        """In order, so `numbers` must rise. No packet is decoded twice. Without `on_gap`, a lost frame is an error."""
        numbering, report = self._demuxer.numbering, on_gap or self._raise
        if not numbering.runs:
            return self._fetch(numbers, order, report)
        return self._fetch([*map(numbering.stored, numbers)], order, lambda gap: report(gap.as_shown(numbering)))

    def backwards(self, end: int, on_gap: OnGap) -> Iterator[Decoded]:
        """The frames before `end`, last first, in runs. The way to a run leaves checkpoints for earlier runs."""
        header, numbering = self._demuxer.header, self._demuxer.numbering
        end = end and numbering.stored(end - 1) + 1
        capacity = min(max(1, _MAX_PIXELS_REVERSING // max(1, header.width * header.height)), _MAX_FRAMES_REVERSING)
        length, last_made = capacity if header.format_1 else min(capacity, _RUN), deque[Decoded](maxlen=2)
        while end:
            key, gaps = self._demuxer.gop_of(end - 1)[0].number, set[Gap]()
            start = end - 1 - max(0, end - 1 - key) % length
            self._checkpoints = {number: saved for number, saved in self._checkpoints.items() if number < start}
            # Half of the room that is left goes to this stretch, and the rest to the shorter ones within it.
            parts = max(2, (capacity - len(self._checkpoints)) // 2)
            self._spacing = length * (1 + max(0, start - max(self._checkpoints, default=key) - 1) // (length * parts))
            wanted = [number for number in range(start, end) if numbering.shown(number) != HIDDEN]
            run = list(self._fetch(wanted, None, gaps.add))
            # Freeing the last that was made would hand all the run's pages back, and fresh ones are slow to touch.
            last_made.extend(run[-1:])
            end = min([start, *(gap.first for gap in gaps)])
            for gap in [*sorted(gaps, reverse=True), None]:
                while run and (gap is None or run[-1][0].number > gap.first):
                    yield run.pop()
                if gap:
                    on_gap(gap.as_shown(numbering))

    def _fetch(self, numbers: Sequence[int], order: str | None, report: OnGap) -> Iterator[Decoded]:
        """From here down, numbers are those that frames are stored under."""
        done = 0
        while done < len(numbers):
            key, end = self._demuxer.gop_of(numbers[done])
            start, done = done, bisect.bisect_left(numbers, end, done + 1)
            wanted = set(numbers[start:done])
            try:
                if self._table is None or self._table.key != key:
                    self._table = self._demuxer.frame_table(key)
                yield from self._follow(self._table, wanted, order, report)
                if wanted:  # the table fell short or was wrong, or the file has grown
                    self._table = self._demuxer.frame_table(key, checked=True)
                    yield from self._follow(self._table, wanted, order, report)
                for number in sorted(wanted):
                    report(self._table.gap_at(number) or Gap(number, number + 1, DAMAGED))
            except BaseException as error:
                if not isinstance(error, DamageError):  # an interrupt may have come between a decode and the note of it
                    self.decoder.slots, self._table = {}, None
                raise

    def _follow(self, table: FrameTable, wanted: set[int], order: str | None, report: OnGap) -> Iterator[Decoded]:
        """A frame leaves `wanted` once it is delivered, or is known to be lost."""
        table.reach(max(wanted))
        for number in sorted(number for number in wanted if number not in table.frames):
            if (gap := table.gap_at(number)) and gap.end is not None:
                wanted.remove(number)
                report(gap)
        decoder, known = self.decoder, [number for number in wanted if number in table.frames]
        held = {each.number: each for each in decoder.slots.values() if not (self._afresh and each.number in wanted)}
        plan = sorted(table.needs(known, held.keys() | self._checkpoints.keys()))
        ready = [number for number in plan if number in held]
        if ready != plan[: len(ready)]:  # decoding earlier frames could push later ones out of their slots
            plan, ready = sorted(table.needs(known, self._checkpoints)), []
        for number in sorted(wanted.intersection(ready)):
            wanted.remove(number)
            yield held[number], decoder.from_slot(held[number], order)
        failures: dict[int, str] = {}
        yield from self._decode(table, plan[len(ready) :], wanted, order, failures)
        for number in sorted(wanted.intersection(failures)):
            wanted.remove(number)
            report(Gap(number, number + 1, failures[number], knock_on=True))

    def _decode(
        self, table: FrameTable, plan: list[int], wanted: set[int], order: str | None, failures: dict[int, str]
    ) -> Iterator[Decoded]:
        """It stops at a record that is not what the table says. `failures` gets the reasons for packets that fail."""
        decoder, demuxer = self.decoder, self._demuxer
        parser = RecordParser(demuxer.source, demuxer.header, demuxer.numbering)
        for number in plan:
            offset, reference = table.frames[number]
            if number in self._checkpoints:
                decoder.restore(*self._checkpoints[number])
                continue
            if reference in failures:
                failures[number] = failures[reference]
                continue
            try:
                packet = parser.read(offset, decoder.slots)
            except DamageError:
                break
            if packet.number != number or packet.kind not in FRAME_KINDS:
                break
            try:
                if number in wanted:
                    yield packet, decoder.decode(packet, order)
                    wanted.remove(number)
                    continue
                if self._spacing and (number - table.key.number) % self._spacing < number - reference:
                    self._checkpoints[reference] = decoder.save_reference(packet)
                decoder.decode_reference(packet)
            except DamageError as error:
                failures[number] = str(error)


class SeekerPool:
    """Each caller gets a seeker to itself, made when none is free. So none waits, and a fork leaves no lock held."""

    def __init__(self, demuxer: Demuxer, codebook: Codebook | None, threads: int) -> None:
        self._demuxer, self._codebook, self._threads = demuxer, codebook, threads
        self._free, self._spread = list[Seeker](), spreader(threads)

    def fetch(
        self,
        numbers: Sequence[int],
        order: str | None = None,
        alone: bool = True,
        region: Region | None = None,
        arrays: dict[int, np.ndarray] | None = None,
    ) -> Iterator[Decoded]:
        """If it works `alone`, it has the threads for its slices. The rest are a `PacketDecoder`'s."""
        free = self._free
        try:
            seeker = free.pop()
        except IndexError:
            self._make_room()
            seeker = Seeker(self._demuxer, StreamDecoder(1, self._codebook))
        seeker.stream.spread = self._spread if alone else None
        seeker.decoder.region, seeker.decoder.arrays = region, arrays or {}
        try:
            yield from seeker.fetch(numbers, order)
        finally:
            seeker.decoder.arrays = {}
            free.append(seeker)

    def batch(self, numbers: Sequence[int], order: str, region: Region | None = None) -> np.ndarray:
        """With AS_STORED, it is grey if the video starts with a lossless grey frame, and all these are such."""
        header = self._demuxer.header
        grey = order == "grey" or (order == AS_STORED and header.lossless in ("grey", "grey16"))
        size = (region.out_height, region.out_width) if region else (header.height, header.width)
        kind = np.uint16 if header.lossless == "grey16" else np.uint8
        try:
            batch = np.empty((len(numbers), *size, *(() if grey else (3,))), kind)
        except MemoryError as error:
            raise HVQMemoryError(f"there is not enough memory for {len(numbers)} frames at once") from error
        rows: dict[int, list[int]] = {}
        for row, number in enumerate(numbers):
            rows.setdefault(number, []).append(row)
        arrays = {number: batch[places[0]] for number, places in rows.items()}

        def fill(run: Sequence[int], alone: bool) -> bool:
            for packet, image in self.fetch(run, order if grey or order != AS_STORED else "bgr", alone, region, arrays):
                if image.shape != batch.shape[1:]:  # colour among grey
                    return False
                for row in rows[packet.shown][image is arrays[packet.shown] :]:
                    batch[row] = image
            return True

        # Frames share references only within a GOP. There, threads can only share a frame's slices.
        if self._spread and len(runs := self._by_gop(sorted(rows))) > 1:
            filled = all(self._spread(lambda run: fill(runs[run], False), range(len(runs))))
        else:
            filled = fill(sorted(rows), True)
        return batch if filled else self.batch(numbers, "bgr", region)

    def release(self) -> None:
        """Let go of the decoders, the threads and the buffered bytes. A call that is under way keeps its own."""
        self._free, self._spread = [], spreader(self._threads)
        self._demuxer.source.drop_window()

    def _by_gop(self, numbers: list[int]) -> list[list[int]]:
        """The longest run first."""
        gop_of, stored = self._demuxer.gop_of, self._demuxer.numbering.stored
        gops = itertools.groupby(numbers, lambda number: gop_of(stored(number)))
        return sorted((list(run) for _, run in gops), key=len, reverse=True)

    def _make_room(self) -> None:
        pixels = max(self._demuxer.header.width * self._demuxer.header.height, _MIN_PIXELS_COUNTED)
        with contextlib.suppress(IndexError):  # another thread took the last
            while len(_pools) * pixels > _MAX_PIXELS_POOLED:
                if (oldest := _pools.popleft()()) and oldest is not self:
                    oldest.release()
        _pools.append(weakref.ref(self))

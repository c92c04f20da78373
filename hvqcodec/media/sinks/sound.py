"""Sound for a container: the same packets where it takes them, and otherwise converted."""

import contextlib
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ...file.description import Track
from ...file.records import TICKS_PER_SECOND
from ...file.sound import Sound, clipped
from .sink import Note
from .tags import as_tags

_CONVERTED = {"mp4": "aac", "mov": "aac", "matroska": "flac", "avi": "pcm_s16le"}
_NO_PLAYER_TAKES = {"mp4": ("vorbis",)}  # though FFmpeg would write them
_IN_AVI = ("mp2", "mp3", "ac3", "pcm_s16le", "pcm_s24le", "pcm_s32le", "pcm_f32le", "pcm_u8", "pcm_alaw", "pcm_mulaw")
_NEED_BLOCK_SIZE = ("adpcm", "wma")  # which their containers state, and PyAV neither tells nor lets us state
_SILENCE = {"pcm_u8": b"\x80", "pcm_alaw": b"\xd5", "pcm_mulaw": b"\xff"}
_UNNOTICED, _UNNOTICED_IN_AVI = 0.01, 20_000  # seconds, and ticks
# So that a jump in the times cannot fill the disk: seconds and bytes in all, and further samples for each real one.
_MAX_SILENCE, _MAX_SILENCE_BYTES, _MAX_SILENCE_PER_SAMPLE = 3600, 1 << 29, 100
_MAX_RATE, _SILENCE_AT_ONCE = 768_000, 1 << 14
_AAC_BITS_PER_CHANNEL = 96_000


def needs_a_survey(form: str, tracks: Sequence[Track]) -> bool:
    return any(track.codec in _IN_AVI if form == "avi" else track.has_adts for track in tracks)


def unfit_tracks(form: str, sounds: Iterable[Sound], tracks: Sequence[Track], start: int) -> set[int]:
    """Those whose codec the container may take, but not these very packets. The first frame is at `start`."""
    if form == "avi":
        return set(range(len(tracks))) - _steady_tracks(sounds, tracks, start)
    formats = {(sound.track, _adts_format(sound)) for sound in sounds if tracks[sound.track].has_adts}
    return {track for track, count in Counter(track for track, _ in formats).items() if count > 1}


def _adts_format(sound: Sound) -> int:
    """Its profile, rate and channels, which other containers state once for all."""
    return int.from_bytes(sound.data[2:4]) & 0xFDC0


def _steady_tracks(sounds: Iterable[Sound], tracks: Sequence[Track], start: int) -> set[int]:
    """Those that stay in step if their packets are played one after another from `start`, as AVI's are."""
    samples, unsteady = Counter[int](), set[int]()
    for sound in sounds:
        if sound.track in samples or not _is_before(sound.moved(-start)):
            track = tracks[sound.track]
            if abs(sound.ticks - start - samples[sound.track] * TICKS_PER_SECOND / track.rate) > _UNNOTICED_IN_AVI:
                unsteady.add(sound.track)
            samples[sound.track] += _samples_in_avi(track)
    return samples.keys() - unsteady


def _samples_in_avi(track: Track) -> int:
    """Of a packet of MP2, MP3 or AC-3. The length that a container gives may be rounded, or take in a gap."""
    return 1536 if track.codec == "ac3" else 576 if track.codec == "mp3" and track.rate < 32_000 else 1152


def _is_before(sound: Sound) -> bool:
    return sound.ticks + sound.length // 2 < 0


class TrackWriter:
    """Adds a stream to the container, or else has no `codec` and must not be used. Times count from the container's 0.

    `sample` is a packet of the track, if one has come. `unfit` is None if its packets could not be seen in advance.
    """

    def __init__(
        self, av: Any, container: Any, form: str, track: Track, sample: bytes, unfit: bool | None, note: Note
    ) -> None:
        self._av, self._container, self._form, self._track, self._note = av, container, form, track, note
        self._layout, self._unit = _layout(av, track), Fraction(1, track.rate)
        self._position: int | None = 0 if form == "avi" else None  # of the next sample
        self._last, self._told_of_silence = -(1 << 62), False
        self._silence_left = min(
            _MAX_SILENCE * track.rate, _MAX_SILENCE_BYTES // (track.sample_bytes or 2 * track.channels)
        )
        self._decoder: Any = None
        self._formats: set[int] = set()
        self._resamplers: dict[tuple[str, str, int], Any] = {}
        self.undecodable = 0  # packets
        self.converted = False
        self._stream: Any = None
        if _is_sound(av, track):
            self.converted = not (self._may_copy(unfit) and self._is_taken(sample))
            self._stream = self._add_encoder() if self.converted else self._add_copy(container)
        if self._stream:
            self._stream.metadata.update(as_tags(track.tags))
            self._stream.disposition = av.stream.Disposition.default.value if track.default else 0

    @property
    def codec(self) -> str | None:
        """What it is written as, if it can be."""
        return self._stream and (_CONVERTED[self._form] if self.converted else self._track.codec)

    def write(self, sound: Sound) -> None:
        track, start = self._track, round(sound.ticks * self._track.rate / TICKS_PER_SECOND)
        if self.converted:
            for frame in self._decode(sound.data, start):
                self._encode(frame)
        elif track.sample_bytes and self._form != "matroska":  # the others keep no times for bare samples
            if whole := clipped(sound, track, 0, None):
                silence = _SILENCE.get(track.codec, b"\0") * track.sample_bytes
                for position, data in self._contiguous(max(0, start), whole.data, silence):
                    self._container.mux(self._packet(self._stream, data, position, len(data) // len(silence)))
        elif self._is_wanted(sound):
            if track.has_adts and _adts_format(sound) not in self._formats:
                self._formats.add(_adts_format(sound))
                if len(self._formats) == 2:
                    self._note(
                        "the format of the sound changes, and will be wrong from there: decode a file, not a pipe"
                    )
            start, length = max(start, self._last + 1), round(sound.length * track.rate / TICKS_PER_SECOND)
            if self._form == "avi":
                start, length = self._position or 0, _samples_in_avi(track)
            self._container.mux(self._packet(self._stream, sound.data, start, length))
            self._last, self._position = start, start + length

    def finish(self) -> None:
        if self.converted:
            for frame in self._decode(None, None):
                self._encode(frame)
            self._container.mux(self._stream.encode())

    def _is_wanted(self, sound: Sound) -> bool:
        """Only MP4 and MOV can hide what comes before their start."""
        if self._form == "avi":
            return bool(self._position) or not _is_before(sound)
        return self._form != "matroska" or not sound.priming or bool(clipped(sound, self._track, 0, None))

    def _may_copy(self, unfit: bool | None) -> bool:
        codec = self._track.codec
        if self._form == "avi":
            return codec in _IN_AVI and (unfit is False or bool(self._track.sample_bytes))
        if unfit or re.match(r"pcm_u\d\d", codec):  # whose silence is not one byte repeated
            return False
        return not codec.startswith(_NEED_BLOCK_SIZE) and codec not in _NO_PLAYER_TAKES.get(self._form, ())

    def _is_taken(self, sample: bytes) -> bool:
        """By trying, as FFmpeg's list of what a container takes has both too much and too little."""
        with contextlib.suppress(self._av.FFmpegError, ValueError), self._av.logging.Capture():
            with self._av.open(io.BytesIO(), "w", self._form) as trial:
                stream = self._add_copy(trial)
                trial.start_encoding()
                trial.mux([self._packet(stream, sample, 0, 1)] if sample else [])
            return True
        return False

    def _add_copy(self, container: Any) -> Any:
        """PyAV would open an encoder for a new stream, and take its setup, but not for the copy of one."""
        with self._av.open(io.BytesIO(), "w", self._form) as unused:
            stream = container.add_stream_from_template(unused.add_stream(self._track.codec, self._track.rate))
        context, stream.time_base = stream.codec_context, self._unit
        context.layout, context.bit_rate, context.extradata = (
            self._layout,
            self._track.bit_rate,
            self._track.setup or None,
        )
        return stream

    def _new_decoder(self, first: bytes) -> Any:
        av, track = self._av, self._track
        decoder = av.CodecContext.create(track.codec, "r")
        decoder.sample_rate, decoder.layout, decoder.extradata = track.rate, _layout(av, track), track.setup or None
        decoder.bit_rate = track.bit_rate
        decoder.flags2 |= av.codec.context.Flags2.skip_manual  # the times already allow for its delay
        if track.codec.startswith(_NEED_BLOCK_SIZE):
            bits = track.bit_rate // track.rate // track.channels if "g726" in track.codec else 4
            decoder.options = {"block_align": str(len(first)), "bits_per_coded_sample": str(bits)}
        return decoder

    def _add_encoder(self) -> Any:
        av, track, codec = self._av, self._track, _CONVERTED[self._form]
        rates = av.Codec(codec, "w").audio_rates or [min(track.rate, 192_000)]
        rate = min((each for each in rates if each >= track.rate), default=max(rates))
        self._layout = _usual_layout(track.channels)
        stream = self._container.add_stream(codec, rate, layout=self._layout)
        if codec == "aac":
            stream.codec_context.bit_rate = (
                min(_AAC_BITS_PER_CHANNEL, 4 * rate) * stream.codec_context.layout.nb_channels
            )
        return stream

    def _packet(self, stream: Any, data: bytes, start: int, length: int) -> Any:
        packet = self._av.Packet(len(data))  # which adds the padding that FFmpeg's parsers may read into
        packet.update(data)
        packet.pts = packet.dts = start
        packet.duration, packet.time_base, packet.is_keyframe = length, self._unit, True
        if stream:
            packet.stream = stream
        return packet

    def _decode(self, data: bytes | None, start: int | None) -> list[Any]:
        try:
            self._decoder = self._decoder or self._new_decoder(data or b"")
            return self._decoder.decode(None if data is None else self._packet(None, data, start or 0, 0))
        except (self._av.FFmpegError, ValueError):
            self.undecodable += data is not None
            return []

    def _encode(self, frame: Any) -> None:
        """A broadcast may change its channels at any packet."""
        start, form = frame.pts, (frame.format.name, frame.layout.name, frame.rate)
        if form not in self._resamplers:
            self._resamplers = {form: self._av.AudioResampler("s16", self._layout, self._track.rate)}
        frame.pts, silence = None, bytes(2 * self._stream.codec_context.layout.nb_channels)
        data = b"".join(each.to_ndarray().tobytes() for each in self._resamplers[form].resample(frame))
        for position, part in self._contiguous((self._position or 0) if start is None else start, data, silence):
            samples = np.frombuffer(part, np.int16).reshape(1, -1)
            ready = self._av.AudioFrame.from_ndarray(samples, "s16", self._layout)
            ready.rate, ready.pts, ready.time_base = self._track.rate, position, self._unit
            self._container.mux(self._stream.encode(ready))

    def _contiguous(self, start: int, data: bytes, silence: bytes) -> Iterator[tuple[int, bytes]]:
        """Samples with their positions, from 0 at the earliest. A gap is filled, and an overlap is cut off."""
        size, rate = len(silence), self._track.rate
        position = max(0, start) if self._position is None else self._position
        gap = start - position if abs(start - position) > _UNNOTICED * rate or not position else 0
        if gap > self._silence_left:
            if not self._told_of_silence:
                self._note(f"a silence of {round(gap / rate):,} s is too long to write out: later sound may be early")
            self._told_of_silence = True
            position, gap = start, 0
        self._silence_left += _MAX_SILENCE_PER_SAMPLE * len(data) // size - max(0, gap)
        for done in range(0, gap, _SILENCE_AT_ONCE):
            yield position + done, silence * min(_SILENCE_AT_ONCE, gap - done)
        position, data = position + max(0, gap), data[max(0, -gap) * size : len(data) // size * size]
        if data:
            yield position, data
        self._position = position + len(data) // size


def _is_sound(av: Any, track: Track) -> bool:
    with contextlib.suppress(ValueError):
        return track.rate <= _MAX_RATE and av.Codec(track.codec, "r").type == "audio"
    return False


def _layout(av: Any, track: Track) -> str:
    with contextlib.suppress(ValueError):
        if track.layout and av.AudioLayout(track.layout).nb_channels == track.channels:
            return track.layout
    return _usual_layout(track.channels) if track.channels <= 8 else f"{track.channels} channels"


def _usual_layout(channels: int) -> str:
    """Every encoder that is converted to takes these. Any other count is mixed to stereo."""
    return {1: "mono", 3: "3.0", 4: "4.0", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}.get(channels, "stereo")

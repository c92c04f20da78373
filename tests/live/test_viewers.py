"""The broadcast and its viewers, with no sockets."""

import gc
import io
import random
from types import SimpleNamespace

import pytest
from helpers import as_bytes, clip, moving

import hvqcodec
from hvqcodec.file.description import Description, Track
from hvqcodec.file.header import new_header
from hvqcodec.file.reader import PacketReader
from hvqcodec.file.records import frame_packet
from hvqcodec.file.sound import Sound
from hvqcodec.file.span import Limits
from hvqcodec.format.packet import read_layout
from hvqcodec.live import broadcast as module
from hvqcodec.live import viewer
from hvqcodec.live.broadcast import Broadcast, LiveFrame
from hvqcodec.live.viewer import watch

SCENES = moving(60) + moving(1) * 30 + clip(50, 176, 144, seed=3)
MODES = [{}, {"bitrate": "200k"}, {"bpp": 0.3}, {"lossless": True}, {"keyint": 7}]
STEP = 40_000


class Sender:
    def __init__(self, monkeypatch, frames=SCENES, **options):
        self.now, self.broadcast, self.frames = 0.0, Broadcast(), frames
        monkeypatch.setattr(module, "time", SimpleNamespace(perf_counter=lambda: self.now))
        monkeypatch.setattr(viewer, "_QUIET_SECONDS", 0)
        self.encoder = hvqcodec.Encoder(frames[0].width, frames[0].height, **{"keyint": 250} | options)
        self.description = Description({"place": "porch"}, (Track("pcm_u8", 25, 1),))
        self.shown, self.referenced = [], []

    def send(self, count=1):
        for number in range(len(self.shown), len(self.shown) + count):
            data = self.encoder.encode(self.frames[number % len(self.frames)], key=self.broadcast.needs_key)
            if (packet := frame_packet(data, number * STEP)).key:
                self.header = new_header(25, None, "jpeg").with_layout(read_layout(data)[0])
            sounds = [Sound(0, number * STEP, STEP, bytes([number % 256]))]
            self.now += STEP / 1e6
            self.broadcast.add(packet, sounds, b"%d" % number, self.header, self.description, number * STEP + 10**15)
            self.shown.append(as_bytes(self.encoder.reconstruction()))
            self.referenced.append(hvqcodec.packet_info(data).referenced)

    def numbers_in(self, parts):
        """Of the frames that a stream shows, each of which must be exact, and have its own data."""
        with hvqcodec.open(io.BytesIO(b"".join(parts))) as video:
            numbers = [round(time * 25) for time in video.times]
            assert [as_bytes(frame) for frame in video] == [self.shown[number] for number in numbers]
            assert list(video.data) == numbers and video.metadata == {"place": "porch"}
            assert video.start_time.timestamp() == pytest.approx(10**9 + numbers[0] / 25, abs=1e-3)
        return numbers


def sounds_in(parts):
    with PacketReader(io.BytesIO(b"".join(parts))) as video:
        return [each.data[0] for each in video.part(Limits(), print) if isinstance(each, Sound)]


@pytest.mark.filterwarnings("ignore::hvqcodec.RateWarning")
@pytest.mark.parametrize("options", MODES, ids=str)
def test_a_viewer_that_joins_at_any_frame_has_it_at_once_and_then_all_the_others(monkeypatch, options):
    sender, viewers = Sender(monkeypatch, **options), {}
    for number in range(len(SCENES)):
        sender.send()
        if number % 3 == 0 or number < 20:
            viewers[number] = watch(sender.broadcast), []
        for first, (stream, parts) in list(viewers.items()):
            parts.append(next(stream))
            if len(parts) == 4:
                assert sender.numbers_in(parts[:1]) == [first]
                assert sender.numbers_in(viewers.pop(first)[1]) == sounds_in(parts) == [*range(first, first + 4)]


@pytest.mark.filterwarnings("ignore::hvqcodec.RateWarning")
@pytest.mark.parametrize("options", MODES, ids=str)
def test_however_a_viewer_dawdles_it_gets_exact_frames_and_then_the_newest(monkeypatch, options):
    sender, chance = Sender(monkeypatch, **options), random.Random(7)
    sender.send()
    viewers = [(watch(sender.broadcast), [], chance.choice([0.02, 0.1, 0.4, 0.8])) for _ in range(12)]
    for number in range(300):
        for stream, parts, speed in viewers:
            if not number or chance.random() < speed:
                parts.append(next(stream))
        sender.send()
    sender.broadcast.close()
    for stream, parts, _ in viewers:
        numbers = sender.numbers_in([*parts, *stream])
        assert numbers == sorted(set(numbers)) and numbers[-1] == 300 and len(numbers) < 300


def test_the_first_frames_to_go_are_those_that_nothing_refers_to_and_their_sound_stays(monkeypatch):
    sender = Sender(monkeypatch, moving(120))
    sender.send()
    parts = [next(stream := watch(sender.broadcast))]
    for number in range(200):
        sender.send()
        parts += [next(stream)] if number % 10 else []
    sender.broadcast.close()
    dropped = set(range(201)) - set(sender.numbers_in(parts := [*parts, *stream]))
    assert len(dropped) > 5 and min(dropped) > 80 and not any(sender.referenced[number] for number in dropped)
    assert sounds_in(parts) == list(range(201))


@pytest.mark.filterwarnings("ignore::hvqcodec.RateWarning")
@pytest.mark.parametrize(("options", "most"), [({}, 60), ({"bpp": 1, "keyint": 10**9}, 540)])
def test_memory_stays_flat_with_a_viewer_that_has_stopped(monkeypatch, options, most):
    gc.collect()
    sender = Sender(monkeypatch, clip(20, 32, 32), **options)
    sender.send(5)
    next(stream := watch(sender.broadcast))
    for _ in range(3):
        sender.send(500)
        assert sum(isinstance(each, LiveFrame) for each in gc.get_objects()) < most
    assert next(stream)


def test_a_quiet_stream_has_filler_and_one_that_changes_breaks_off(monkeypatch):
    sender = Sender(monkeypatch)
    stream = watch(sender.broadcast)
    assert next(stream) == b""
    sender.send(2)
    parts = [next(stream), next(stream)]
    sender.send()
    assert len(parts[1]) == 6 and sender.numbers_in([*parts, next(stream)]) == [1, 2]
    sender.frames, sender.encoder = clip(1, 48, 32), hvqcodec.Encoder(48, 32)
    sender.send()
    with pytest.raises(hvqcodec.DamageError, match="has changed"):
        next(stream)


@pytest.mark.parametrize("missed", [1, 3, 7, 11, 12, 13])
def test_a_frame_that_never_reaches_the_broadcast_spoils_no_other(monkeypatch, missed):
    sender = Sender(monkeypatch, keyint=12)
    sender.send()
    parts = [next(stream := watch(sender.broadcast))]
    for number in range(1, 26):
        with monkeypatch.context() as patch:
            if number == missed:  # as when an interrupt comes after the encoder
                patch.setattr(sender.broadcast, "add", lambda *frame: None)
            sender.send()
        parts.append(next(stream))
    assert {*range(missed), 24, 25} <= {*sender.numbers_in(parts)}

"""Videos in which a flash and a beep coincide, and measuring how far apart they are afterwards."""

from fractions import Fraction

import numpy as np
from videos import add_video, av, video_packets

from hvqcodec.file.reader import PacketReader
from hvqcodec.file.sound import Sound
from hvqcodec.file.span import Limits

FPS, TOLERANCE = 25, 0.025
FLASHES = (12, 41, 66, 90)  # of 100 frames
_DARK, _BRIGHT = (np.full((64, 96, 3), level, np.uint8) for level in (30, 220))


def flashing(count=100):
    return [_BRIGHT if number % 100 in FLASHES else _DARK for number in range(count)]


def _beeps(stream, seconds, start):
    rate = stream.codec_context.rate
    times = start + np.arange(round(seconds * rate)) / rate
    beeping = np.isin(np.floor(times * FPS + 1e-6) % 100, FLASHES)
    level = np.where(beeping, 0.7, 0.01) * np.sin(2 * np.pi * (900 + times) * times)
    packets = []
    for first in range(0, len(level), rate // 25):
        frame = av.AudioFrame.from_ndarray(level[None, first : first + rate // 25].astype(np.float32), "flt", "mono")
        frame.rate, frame.pts, frame.time_base = rate, round(start * rate) + first, Fraction(1, rate)
        packets += stream.encode(frame)
    return packets + stream.encode()


def write_beeping(
    name, *codecs, count=100, rate=48000, start=0.0, seconds=None, gap=(0, 0), shift=0, tags=None, late=0, **options
):
    """The sound begins at `start`, has no packets in `gap`, and is muxed `late` seconds after its frames.

    `shift` is added to all times, in frames.
    """
    muxer = options.pop("muxer", {}) | ({"max_interleave_delta": "1"} if late else {})
    with av.open(name, "w", options.pop("format", None), options=muxer) as file:
        file.metadata.update(tags or {})
        video = add_video(file, **options)
        streams = [file.add_stream(codec, rate, layout="mono", bit_rate=64_000) for codec in codecs or ["aac"]]
        for stream, language in zip(streams, ("eng", "deu"), strict=False):
            stream.metadata["language"] = language
        packets = video_packets(video, flashing(count))
        for stream in streams:
            made = _beeps(stream, seconds or count / FPS - start, start)
            packets += [each for each in made if not gap[0] <= each.pts * each.time_base < gap[1]]
        for packet in packets:
            ticks = round(Fraction(shift, FPS) / packet.time_base)
            packet.pts, packet.dts = packet.pts + ticks, packet.dts + ticks
        file.mux(sorted(packets, key=lambda each: each.dts * each.time_base + late * (each.stream.type == "audio")))
    return name


def offsets(name, track=0, by_stamps=True):
    """From each flash to the nearest beep, in seconds. Without `by_stamps`, the sound is played with no pauses."""
    flashes, beeps, position, loud = [], [], None, -1.0
    resampler = av.AudioResampler("flt", "mono")
    with av.open(str(name)) as file:
        for frame in file.decode(file.streams.video[0], file.streams.audio[track]):
            if isinstance(frame, av.VideoFrame):
                flashes += [frame.time] * bool(bytes(frame.planes[0])[0] > 128)
                continue
            position = frame.time if by_stamps or position is None else position
            frame.pts = None
            samples = np.concatenate([each.to_ndarray()[0] for each in resampler.resample(frame)])
            for time in position + np.flatnonzero(abs(samples) > 0.3) / frame.rate:
                beeps += [time] * bool(time > loud + 0.2)
                loud = time
            position += frame.samples / frame.rate
    return [min((beep - flash for beep in beeps), key=abs, default=np.inf) for flash in flashes]


def assert_in_step(name, flashes=4, **options):
    found = offsets(name, **options)
    assert len(found) == flashes and max(map(abs, found)) < TOLERANCE, found


def packets_of(name):
    """Each track's codec and bytes. Containers divide bare samples as they like, so those are one packet."""
    with av.open(str(name)) as file:
        tracks = {stream.index: (stream.codec_context.codec.canonical_name, []) for stream in file.streams.audio}
        for packet in file.demux(*file.streams.audio) if tracks else ():
            if packet.size:
                tracks[packet.stream_index][1].append(bytes(packet))
    return [_comparable(*track) for track in tracks.values()]


def sounds_in(path, on_gap=None):
    with PacketReader(path) as video:
        return [each for each in video.part(Limits(), on_gap or video.new_reporter().report) if isinstance(each, Sound)]


def stored_packets(path):
    """As `packets_of` gives them."""
    with PacketReader(path) as video:
        tracks, sounds = enumerate(video.description.tracks), sounds_in(path)
    return [
        _comparable(track.codec, [each.data for each in sounds if each.track == number]) for number, track in tracks
    ]


def _comparable(codec, packets):
    return codec, [b"".join(packets)] if codec.startswith("pcm") else packets

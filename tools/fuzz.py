"""Coverage-guided fuzzing with Atheris. tools/fuzz.sh builds the instrumented extension and runs this.

    fuzz.py packets|lossless|container|codebook|y4m CORPUS_FOLDER [libFuzzer options]

Anything but a result or an HVQError is a finding. Each target gets past the checksums, so that mutations reach the
code behind them.
"""

import contextlib
import io
import itertools
import json
import random
import struct
import sys
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import cycle, islice
from pathlib import Path
from typing import Any
from unittest import mock

import atheris
import numpy as np
import reference_decoder
from reference_decoder.picture import new_picture

with atheris.instrument_imports(include=["hvqcodec"]):
    import hvqcodec
    from hvqcodec import _lookup, codebook, export
    from hvqcodec.analysis.scene import scene
    from hvqcodec.codec.stream_decoder import StreamDecoder
    from hvqcodec.codec.tracing import TracingDecoder
    from hvqcodec.file import description, editing, header, muxer, reader, records, video_capture
    from hvqcodec.file.sound import Sound
    from hvqcodec.file.span import Limits
    from hvqcodec.format import checksum, codebook_file, packet, varint
    from hvqcodec.frame import into_image
    from hvqcodec.media.sinks import pacing, sound
    from hvqcodec.media.sinks.ffmpeg import FORMATS
    from hvqcodec.media.sinks.y4m import Y4mWriter
    from hvqcodec.media.sources import y4m
    from hvqcodec.support.byte_sink import open_sink

GOLDEN = Path(__file__).parent.parent / "tests" / "golden"
SEPARATOR = b"\xfe\xedpacket"
LARGEST_AREA = 160 * 160  # larger frames take the same paths, only more slowly
CLIP = list(scene(5, 70, 66))
SMALL = list(scene(4, 16, 16))
SMALL_PACKETS = list(map(hvqcodec.Encoder(16, 16, 70).encode, SMALL))
SMALL_HEADER = header.new_header(30, None, "jpeg")._replace(width=16, height=16)
LARGEST_OUTPUT = 1 << 24
# What forged files draw on. Random bytes would seldom be JSON, or the name of a codec.
NUMBERS = [0, 1, 2, 3, 7, 9, 64, 255, 8000, 44100, 10**6, 4 * 10**6, 1 << 24, (1 << 31) - 1, records.MAX_TICKS, 1 << 53]
ODD_VALUES = [None, True, -1, 1.5, 10**400, "", "\0", "\ud800", "x" * 300, [], {}, [[]], {"\0": "\udc00", "": ""}]
CODECS = "aac opus mp3 mp2 ac3 eac3 flac alac vorbis wmav2 amr_nb adpcm_ms adpcm_g726 truehd dts h264 png srt"
WORDS = {
    "codec": [*CODECS.split(), "pcm_u8", "pcm_s16le", "pcm_s24be", "pcm_u16le", "pcm_f64le", "pcm_alaw", "pcm_dvd"],
    "layout": ["mono", "stereo", "5.1(side)", "7.1", "2 channels", "FL+FL", "ambisonic 1", "0x3"],
    "setup": ["", "AA==", "EhA=", "T3B1c0hlYWQBAjgBgLsAAAAAAA==", "/" * 48],
}
MEMBERS = [*description.Track._fields, "language", "title", "creation_time", "timecode", "location", "rotate"]
Piece = tuple[int, bytes]  # a record's kind and body; a frame's body is only its time since the last
read_layout, is_valid = packet.read_layout, checksum.is_valid


def small_layout(data: bytes) -> tuple[packet.Layout, int]:
    layout, position = read_layout(data)
    if layout.width * layout.height > LARGEST_AREA or max(layout[:2]) > 1024:
        raise hvqcodec.FormatError("too large to fuzz")
    return layout, position


def fuzz_packets(data: bytes) -> None:
    """Both kernel sets must agree, on errors too. Packets may come in any order, and name any reference."""
    results = []
    for simd, decoder in ((True, StreamDecoder()), (False, TracingDecoder())):
        _lookup.use_kernels(simd)
        frames: list[bytes | None] = []
        for piece in data.split(SEPARATOR)[:8]:
            try:
                frame = decoder.decode(piece)
                frames.append(b"".join(array.tobytes() for array in (frame.to_grey(), *frame.planes)))
            except hvqcodec.HVQError:
                frames.append(None)
        results.append(frames)
    assert results[0] == results[1]
    if len(data) % 4 == 0:
        compare_images(data.split(SEPARATOR)[:8])


def compare_images(packets: list[bytes]) -> None:
    """Decoding straight to an image must give what converting the frame does."""
    _lookup.use_kernels(True)
    framing, imaging = StreamDecoder(), StreamDecoder()
    with contextlib.suppress(hvqcodec.HVQError):
        for piece in packets:
            assert np.array_equal(imaging.decode_image(piece, "bgr"), into_image(framing.decode(piece), "bgr"))


def packet_seeds() -> Iterator[bytes]:
    for quality, preset, slices in ((20, "fast", 1), (60, "best", 1), (75, "default", 3), (92, "best", 2)):
        packet.slice_count = lambda width, height, slices=slices: slices
        yield SEPARATOR.join(map(hvqcodec.Encoder(70, 66, quality, preset).encode, CLIP[: 3 if quality > 70 else 5]))
    images = [frame.to_bgr()[:36, :35] for frame in CLIP[:3]]
    for pictures in (SMALL, images, [image[..., 1] // 64 for image in images]):
        size = (16, 16) if pictures is SMALL else (35, 36)
        packet.slice_count = lambda width, height: (height + 31) // 32
        yield SEPARATOR.join(map(hvqcodec.Encoder(*size, lossless=True).encode, pictures))
    for scale in (1, 251):
        deep = [image[:20, :18, 1].astype(np.uint16) ** 2 // scale for image in images]
        yield SEPARATOR.join(map(hvqcodec.Encoder(18, 20, lossless=True).encode, deep))
    for name in ("v1-default", "v1-best-jumps", "v1-lossless", "v3-exact-grey16", "v3-near-grey16", "v3-near-mixed"):
        with reader.PacketReader(GOLDEN / f"{name}.hvq") as video:
            yield SEPARATOR.join(each.data for each, _ in itertools.islice(video.decoded(), 3))


def fuzz_lossless(data: bytes) -> None:
    """Take the input as the size and the pixels of three frames, which must come back."""
    if len(data) < 4:
        return
    width, height, channels = 1 + data[0] % 70, 1 + data[1] % 70, 1 + 2 * (data[2] & 1)
    dtype, max_error = np.dtype(np.uint16 if data[2] & 8 and channels == 1 else np.uint8), max(0, (data[2] >> 4) - 9)
    encoder, decoder = hvqcodec.Encoder(width, height, max_error=max_error), hvqcodec.Decoder()
    pixels = np.resize(np.frombuffer(data[3:], np.uint8), (3, height, width, channels * dtype.itemsize))
    for image in pixels.view(dtype):
        _lookup.use_kernels(bool(data[2] & 2))
        encoded = encoder.encode(image)
        _lookup.use_kernels(bool(data[2] & 4))
        assert np.abs(into_image(decoder.decode(encoded), "bgr") - image.astype(int)).max() <= max_error


def lossless_seeds() -> Iterator[bytes]:
    for choices in (0, 3, 5, 10, 12, 0xCE):
        yield bytes((34, 35, choices)) + b"".join(frame.y[:36, :35].tobytes() for frame in CLIP[:3])


class Pipe(io.BytesIO):
    def seekable(self) -> bool:
        return False


def fuzz_container(data: bytes) -> None:
    """An input that does not start like a file is a recipe for forging one."""
    if data[:1] != header.MAGIC[:1]:
        return follow_recipe(data)
    if len(data) % 8 == 0:
        seek_along(data)
    read_frames(data)
    read_the_rest(data, random.Random(data))


def read_frames(data: bytes) -> None:
    for file, on_damage in ((io.BytesIO(data), ("raise", "skip")[len(data) % 3 > 0]), (Pipe(data), "skip")):
        with contextlib.suppress(hvqcodec.HVQError), reader.VideoReader(file, on_damage=on_damage) as video:
            with contextlib.suppress(hvqcodec.DamageError):
                assert sum(1 for _ in video) <= len(data)
            assert video.duration is not None
            video.frame_number(0.1)
            middle = min(len(video), len(data)) // 2
            for wanted in (middle, -1, 0, middle + 1, middle - 1, slice(middle, None, -3), slice(1, 99, 8)):
                with contextlib.suppress(hvqcodec.HVQError):
                    video[wanted]
            with contextlib.suppress(hvqcodec.HVQError):
                video.take([middle, 0, -1])
            with contextlib.suppress(hvqcodec.HVQError):
                assert len(video.times) == len(video)
            with contextlib.suppress(hvqcodec.HVQError):
                assert sum(1 for _ in reversed(video)) <= len(data)
            next(video.frames(middle), None)


@mock.patch.object(checksum, "is_valid", is_valid)  # or any bytes could pass for a side record
def seek_along(links: bytes) -> None:
    """Take the input as the references of an intact file. Seeking must agree with reading in order."""
    key, *inters = SMALL_PACKETS
    pairs = [(7, 255), *zip(links[:80:2], links[1:80:2], strict=False)]
    # By hand, since a muxer refuses a reference that has left its slot.
    data, checksums = SMALL_HEADER._replace(finished=False).to_bytes(), []
    for number, (slot, back) in enumerate(pairs):
        distance, body = (0, key) if back > 250 else (1 + back % min(number, 12), inters[slot % len(inters)])
        body = packet.header_bytes(packet.PacketHeader(number, distance, (slot >> 3) % 8)) + body[packet.HEADER_BYTES :]
        if distance:
            data += records.record_bytes(records.INTER, body, distance, seed=checksums[number - distance])
        else:
            data += records.record_bytes(records.KEY, body, number, 2 * number)
        checksums.append(checksum.stored(data))
        data += records.record_bytes(records.SIDE_KINDS[slot % 15], links[:back]) if slot % 2 else b""
    video = reader.PacketReader(io.BytesIO(data), on_damage="skip")
    in_order = {each.number: frame.y.tobytes() for each, frame in video.decoded()}
    assert [frame.y.tobytes() for frame in reversed(video)] == list(in_order.values())[::-1]
    for number in (byte % len(pairs) for byte in links[-12:]):
        try:
            found = video[number].y.tobytes()
        except (hvqcodec.DamageError, IndexError):
            found = None
        assert found == in_order.get(number)


def read_the_rest(data: bytes, chance: random.Random) -> None:
    """Metadata, frame data, sound and excerpts, from a file and from a pipe."""
    start = chance.choice([0, 0, 1, 2, 5, 11])
    limits = Limits(start, chance.choice([None, start + 1, start + 6]), chance.choice([None, None, 1, 100_000]))
    uses: list[Callable[[reader.PacketReader], object]] = [
        lambda video: video.metadata,
        lambda video: (video.data[start], video.data[-1], video.data[:40]),
        lambda video: list(video.part(limits, lambda gap: gap.describe("fuzzed"))),
        lambda video: video.excerpt(limits, chance.choice([200, 1 << 20]), True).damage,
        lambda video: video._repr_html_(),
    ]
    for use in uses:
        for file in (io.BytesIO(data), Pipe(data)):
            on_damage = chance.choice(["raise", "skip"])
            with contextlib.suppress(hvqcodec.HVQError), reader.PacketReader(file, on_damage=on_damage) as video:
                use(video)


def packets_of(name: str) -> tuple[header.Header, list[records.Packet]]:
    with reader.PacketReader(GOLDEN / name) as video:
        return video.header, list(video.packets(print))


def pieces_of(name: str) -> list[Piece]:
    with reader.PacketReader(GOLDEN / name) as video:
        pieces = [(records.DESCRIPTION, video.description.to_bytes())]
        for item in video.part(Limits(), print):
            each = item.packet() if isinstance(item, Sound) else item
            pieces.append((each.kind, each.data if each.kind in records.SIDE_KINDS else (40_000).to_bytes(2)))
    return pieces


MODELS = ["v2-two-tracks.hvq", "v2-metadata.hvq", "v2-cut.hvq", "v2-joined-cuts.hvq", "v2-appended.hvq"]
MODEL_PIECES = list(map(pieces_of, MODELS))
# Each is a key frame and what follows it. In version 2 that is enough frames for several layers of references.
GOPS = [
    (SMALL_HEADER, [records.frame_packet(each, 0) for each in map(hvqcodec.Encoder(16, 16, 30).encode, SMALL * 5)]),
    packets_of("v1-fast-coarse.hvq"),
]


def forged_file(recipe: bytes) -> bytes:
    """Five bytes choose a model, a version, a frame rate, damage and its place. Then fours seed up to six changes.

    That does the work of a custom mutator, which libFuzzer does not call when it is preloaded for the sanitizers.
    """
    model, version, rate, harm, place = recipe.ljust(5, b"\0")[:5]
    pieces, (start, gop) = MODEL_PIECES[model % len(MODELS)].copy(), GOPS[version % 8 == 1]
    for offset in range(5, min(len(recipe), 29), 4):
        change_pieces(pieces, random.Random(recipe[offset : offset + 4]))
    fps = Fraction([25, 25, 25, 1, "30000/1001", "1/4000", 100_000][rate % 7])
    data = bytearray(muxed(pieces, start._replace(fps=fps), gop, finished=harm % 16 not in (1, 2)))
    offset = len(data) * place // 256
    if harm % 16 in (2, 3):
        del data[offset:]
    elif harm % 16 in (4, 5, 6) and data:
        data[offset] ^= 1
    return bytes(data)


def muxed(pieces: list[Piece], start: header.Header, gop: list[records.Packet], finished: bool) -> bytes:
    """The muxer does not look into side records, so any body gets a right checksum and a right index."""
    marks = description.Description()
    with contextlib.suppress(hvqcodec.HVQError):
        marks = description.parse_description(pieces[0][1]) if start.format_1 else marks
    out, frames = muxer.Muxer(open_sink(file := io.BytesIO()), start, marks), cycle(gop)
    for kind, body in pieces:
        with contextlib.suppress(hvqcodec.HVQError):
            if kind in records.SIDE_KINDS:
                out.write(records.Packet(kind, body))
            else:
                frames = cycle(gop) if kind == records.KEY else frames
                ticks = (-40_000 if out.progress.ticks is None else out.progress.ticks) + int.from_bytes(body)
                out.write(records.frame_packet(next(frames).data, ticks))
    if finished:
        out.finish()
    return file.getvalue()


def change_pieces(pieces: list[Piece], chance: random.Random) -> None:
    """Half of the changes are to the first, which starts as the description."""
    way, place = chance.randrange(8), chance.choice([0, chance.randrange(len(pieces))])
    kind, body = pieces[place]
    if way == 0:
        place = chance.randrange(1, len(pieces) + 1)
        other = chance.choice(pieces)[0], chance.choice(pieces)[1]
        pieces[place : place + chance.randrange(4)] = chance.choices([*pieces, other], k=chance.randrange(3))
    elif way == 1:
        at, dropped = chance.randrange(len(body) + 1), chance.choice([0, 1, 1, len(body)])
        pieces[place] = kind, body[:at] + chance.randbytes(chance.randrange(3)) + body[at + dropped :]
    else:
        with contextlib.suppress(ValueError):  # an earlier change has broken it
            pieces[place] = kind, changed_body(kind, body, chance)


def changed_body(kind: int, body: bytes, chance: random.Random) -> bytes:
    if kind in (records.DESCRIPTION, records.DATA):
        number = body[: kind == records.DATA]
        return number + json.dumps(changed_value(json.loads(body[len(number) :]), "", chance)).encode()
    if kind != records.SOUND:
        return chance.choice(NUMBERS).to_bytes(7)
    fields, position = varint.unpack(body, 0, 3)
    fields[chance.randrange(3)] = chance.choice(NUMBERS) + chance.randrange(2)
    return varint.pack(*fields) + body[position:]


def changed_value(value: Any, name: str, chance: random.Random) -> Any:
    """With one change somewhere within it, which mostly keeps the type."""
    if chance.random() < 0.04:
        return chance.choice(ODD_VALUES)
    if isinstance(value, dict):
        key = chance.choice([*value] if value and chance.random() < 0.9 else MEMBERS)
        return value | {key: changed_value(value.get(key, ""), key, chance)}
    if isinstance(value, list):
        place = chance.randrange(len(value) + 1)
        inner = value[place % len(value)] if value else [0, 1]
        return [*value[:place], changed_value(inner, name, chance), *value[place + 1 :]]
    if isinstance(value, bool):
        return not value
    return chance.choice(NUMBERS if isinstance(value, int) else WORDS.get(name, ODD_VALUES[5:9]))


def shown_times(data: bytes) -> list[int] | None:
    """None if the file breaks any rule of the format."""
    with contextlib.suppress(reference_decoder.FormatError):
        return [frame.time for frame in reference_decoder.decode_file(data)]
    return None


@mock.patch.object(checksum, "is_valid", is_valid)
@mock.patch.object(pacing, "MAX_REPEATS", 100)  # the real allowances take minutes to use up
@mock.patch.object(sound, "_MAX_SILENCE", 1)
@mock.patch.object(reference_decoder.Decoder, "decode_picture", lambda *_: new_picture(1, 1))  # it only judges records
def follow_recipe(recipe: bytes) -> None:
    data, chance = forged_file(recipe), random.Random(recipe)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "forged.hvq")).write_bytes(data)
        use = chance.choice([browse, edit, edit, append, convert, convert])
        try:
            use(path, chance)
        except hvqcodec.DamageError:
            assert use is append or shown_times(data) is None  # appending refuses hidden runs past the end too
        except hvqcodec.HVQError:
            pass
        assert all(each.stat().st_size <= LARGEST_OUTPUT for each in path.parent.iterdir())


def browse(path: Path, chance: random.Random) -> None:
    read_frames(path.read_bytes())
    read_the_rest(path.read_bytes(), chance)
    capture = video_capture.VideoCapture(path)
    for _ in range(4):
        with contextlib.suppress(hvqcodec.HVQError):
            capture.set(chance.randrange(2), chance.choice([0, 1, 3, 8, 150, 10**6]))
            assert capture.get(1) <= capture.get(7)
            capture.get(0)
            capture.read()
    capture.release()
    if (times := shown_times(path.read_bytes())) is not None:
        with reader.VideoReader(path) as video:
            for frames in (list(video), list(reversed(video))[::-1], [video[n] for n in range(len(video))]):
                assert [frame.time for frame in frames] == [time / records.TICKS_PER_SECOND for time in times]


def edit(path: Path, chance: random.Random) -> None:
    """A copy must have as many frames as is said, and be valid if its source is."""
    target, start = path.with_name("copy.hvq"), chance.randrange(10)
    count = chance.choice(
        [
            lambda: editing.cut(path, target, start, chance.choice([None, start + 1, start + 5])),
            lambda: editing.join([path, path], target),
            lambda: editing.repair(path, target, False)[0],
        ]
    )()
    with reader.VideoReader(target) as video:
        assert len(video) == count
    if shown_times(path.read_bytes()) is not None:
        assert len(list(reference_decoder.decode_file(target.read_bytes()))) == count


def append(path: Path, chance: random.Random) -> None:
    before = shown_times(path.read_bytes())
    with hvqcodec.open(path, "a") as out:
        out.write(hvqcodec.Frame(*SMALL[0].planes), data=chance.choice([None, 1]))
    if before is not None:
        assert len(list(reference_decoder.decode_file(path.read_bytes()))) == len(before) + 1


def convert(path: Path, chance: random.Random) -> None:
    source = Pipe(path.read_bytes()) if chance.random() < 0.2 else path
    target = path.with_suffix(chance.choice([*FORMATS, ".html"]))
    export.decode_file(source, target, start=chance.choice([0, 0, 3]), frames=chance.choice([None, None, 4]))


def container_seeds() -> Iterator[bytes]:
    for model, name in enumerate(MODELS):
        yield (GOLDEN / name).read_bytes()
        for changes in range(7):
            yield bytes([model, changes, 0, 0, 0]) + random.Random(f"{name} {changes}").randbytes(4 * changes)
    own = hvqcodec.Codebook([np.zeros((64, 4, 4), np.int8)], tiny_cascade())
    for count, options in ((0, {}), (5, {"keyint": 2}), (40, {"keyint": 3}), (40, {}), (3, {"codebook": own})):
        file = io.BytesIO()
        with hvqcodec.open(file, "w", quality=30, **options) as out:
            for number in range(count):
                out.write(np.full((9, 12), 5 * number, np.uint8))
        yield file.getvalue()
        cut = file.getvalue()[:-40]
        yield cut
        yield cut[: header.HEADER_BYTES] + records.record_bytes(records.SIDE_KINDS[0], cut) + cut[header.HEADER_BYTES :]
        yield cut[: header.STATE_OFFSET] + header.RECORDING + cut[header.HEADER_BYTES :]
    for name in ("fast-coarse", "one-pixel-uneven", "unfinished", "joined-cuts"):
        yield (GOLDEN / f"v1-{name}.hvq").read_bytes()


def tiny_cascade() -> codebook.Cascade:
    return codebook.Cascade(
        np.zeros((3, 256, 256), np.uint8), np.zeros((256, 256), np.uint16), np.zeros((64, 8), np.uint16)
    )


def helped_file(data: bytes) -> bytes:
    """The first byte says how far to help the rest towards being a valid file."""
    help_level, body = data[0] % 4, data[1:]
    if help_level >= 2:
        bits, sizes = 6 + body[0] % 3, 1 + 3 * (body[1] & 1)
        shapes = np.resize(np.frombuffer(body, np.uint8), (16, 1360)[sizes == 4] << bits)
        words = np.resize(np.frombuffer(body, np.uint8), 65536 + (8 << bits)).astype("<u2")
        words = words % (1 << bits) if help_level == 3 else words
        lower = (body * (3 * 65536 // len(body) + 1))[: 3 * 65536]
        first = zlib.compress(bytes((bits, sizes)) + shapes.tobytes(), 0)
        second = zlib.compress(lower + words.tobytes(), 0)
    elif help_level == 1:
        first, second = zlib.compress(body[:1026], 0), zlib.compress(body[1026:], 0)
    else:
        return checksum.append(body)
    return checksum.append(codebook_file.MAGIC + struct.pack("<BII", 1, len(first), len(second)) + first + second)


def fuzz_codebook(data: bytes) -> None:
    """Whatever loads must also encode and decode, with the two sides in step."""
    if len(data) < 4:
        return
    _lookup.use_kernels(len(data) % 2 == 0)
    try:
        stored, tables = codebook_file.parse_file(helped_file(data), "fuzzed")
    except hvqcodec.HVQError:
        return
    book = hvqcodec.Codebook(stored, codebook.Cascade(*tables))
    encoder = hvqcodec.Encoder(70, 66, 1 + data[3] % 100, ("fast", "best")[data[2] & 1], codebook=book)
    decoder = hvqcodec.Decoder(codebook=book)
    for frame in CLIP[:3]:
        decoded = decoder.decode(encoder.encode(frame))
        assert all(map(np.array_equal, decoded.planes, encoder.reconstruction().planes))


def codebook_seeds() -> Iterator[bytes]:
    yield b"\0" + codebook_file.file_bytes([np.zeros((64, 4, 4), np.int8)], tiny_cascade())[:-4]
    for help_level in (1, 2, 3):
        yield bytes((help_level, 6, 1)) + np.random.default_rng(help_level).bytes(1200)


def fuzz_y4m(data: bytes) -> None:
    with contextlib.suppress(hvqcodec.HVQError):
        source = y4m.read(io.BytesIO(data), "fuzzed", len(data))
        writer = Y4mWriter(io.BytesIO(), source.fps, source.aspect, source.siting)
        with hvqcodec.open(io.BytesIO(), "w", fps=source.fps, aspect=source.aspect, quality=1 + len(data) % 100) as out:
            for frame in islice(source.frames, 3):
                writer.write(frame)
                out.write(frame)


def y4m_seeds() -> Iterator[bytes]:
    file = io.BytesIO()
    Y4mWriter(file, Fraction(30)).write(hvqcodec.Frame.from_bgr(CLIP[0].to_bgr()[:9, :7]))
    yield file.getvalue()
    for space, size in (("mono", 15), ("411", 27), ("422p10", 66), ("444alpha", 60), ("420paldv", 27), ("mono16", 30)):
        line = f"YUV4MPEG2 W5 H3 F30000:1001 It A4:3 C{space} XCOLORRANGE=FULL\n".encode()
        yield line + 2 * (b"FRAME Ip\n" + np.random.default_rng(size).bytes(size))


TARGETS: dict[str, tuple[Callable[[bytes], None], Callable[[], Iterator[bytes]]]] = {
    "packets": (fuzz_packets, packet_seeds),
    "lossless": (fuzz_lossless, lossless_seeds),
    "container": (fuzz_container, container_seeds),
    "codebook": (fuzz_codebook, codebook_seeds),
    "y4m": (fuzz_y4m, y4m_seeds),
}


def main() -> None:
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    (target, seeds), corpus = TARGETS[sys.argv[1]], Path(sys.argv[2])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", UserWarning)  # as all the package's are
    packet.read_layout = small_layout
    # All checksums pass but one in sixteen, so that the paths that recover from damage are reached too.
    checksum.is_valid = lambda data, seed=0: (len(data) >= 4 and data[-1] % 16 != 15) or is_valid(data, seed)
    atheris.Setup([sys.argv[0], *sys.argv[2:]], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()

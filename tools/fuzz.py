"""Coverage-guided fuzzing with Atheris. tools/fuzz.sh builds the instrumented extension and runs this.

    fuzz.py packets|lossless|container|codebook|y4m CORPUS_FOLDER [libFuzzer options]

Anything but a result or an HVQError is a finding. Each target gets past the checksums, so that mutations reach the
code behind them.
"""

import contextlib
import io
import struct
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path
from unittest import mock

import atheris
import numpy as np

with atheris.instrument_imports(include=["hvqcodec"]):
    import hvqcodec
    from hvqcodec import _lookup, codebook
    from hvqcodec.analysis.scene import scene
    from hvqcodec.codec.stream_decoder import StreamDecoder
    from hvqcodec.codec.tracing import TracingDecoder
    from hvqcodec.file import header, reader, records
    from hvqcodec.format import checksum, codebook_file, packet
    from hvqcodec.media.sinks.y4m import Y4mWriter
    from hvqcodec.media.sources import y4m

GOLDEN = Path(__file__).parent.parent / "tests" / "golden"
SEPARATOR = b"\xfe\xedpacket"
LARGEST_AREA = 160 * 160  # larger frames take the same paths, only more slowly
CLIP = list(scene(5, 70, 66))
SMALL = list(scene(4, 16, 16))
SMALL_PACKETS = list(map(hvqcodec.Encoder(16, 16, 70).encode, SMALL))
SMALL_HEADER = header.new_header(30, None, "jpeg")._replace(width=16, height=16)
read_layout, is_valid = packet.read_layout, checksum.is_valid


def small_layout(data: bytes) -> tuple[packet.Layout, int]:
    layout, position = read_layout(data)
    if layout.width * layout.height > LARGEST_AREA or max(layout[:2]) > 1024:
        raise hvqcodec.FormatError("too large to fuzz")
    return layout, position


def fuzz_packets(data: bytes) -> None:
    """Both kernel sets must agree, on errors too. Packets may come in any order, and name any reference."""
    results = []
    for avx2, decoder in ((True, StreamDecoder()), (False, TracingDecoder())):
        _lookup.use_kernels(avx2)
        frames: list[bytes | None] = []
        for piece in data.split(SEPARATOR)[:8]:
            try:
                frames.append(b"".join(plane.tobytes() for plane in decoder.decode(piece).planes))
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
            assert np.array_equal(imaging.decode_image(piece, "bgr"), framing.decode(piece).to_bgr())


def packet_seeds() -> Iterator[bytes]:
    for quality, preset, slices in ((20, "fast", 1), (60, "best", 1), (75, "default", 3), (92, "best", 2)):
        packet.slice_count = lambda width, height, slices=slices: slices
        yield SEPARATOR.join(map(hvqcodec.Encoder(70, 66, quality, preset).encode, CLIP[: 3 if quality > 70 else 5]))
    images = [frame.to_bgr()[:36, :35] for frame in CLIP[:3]]
    for pictures in (SMALL, images, [image[..., 1] // 64 for image in images]):
        size = (16, 16) if pictures is SMALL else (35, 36)
        packet.slice_count = lambda width, height: (height + 31) // 32
        yield SEPARATOR.join(map(hvqcodec.Encoder(*size, lossless=True).encode, pictures))
    for name in ("v1-default", "v1-best-jumps", "v1-lossless"):
        with reader.PacketReader(GOLDEN / f"{name}.hvq") as video:
            yield SEPARATOR.join(each.data for each, _ in video.decoded(0, 3))


def fuzz_lossless(data: bytes) -> None:
    """Take the input as the size and the pixels of three frames, which must come back."""
    if len(data) < 4:
        return
    width, height, channels = 1 + data[0] % 70, 1 + data[1] % 70, 1 + 2 * (data[2] & 1)
    encoder, decoder = hvqcodec.Encoder(width, height, lossless=True), hvqcodec.Decoder()
    for image in np.resize(np.frombuffer(data[3:], np.uint8), (3, height, width, channels)):
        _lookup.use_kernels(bool(data[2] & 2))
        encoded = encoder.encode(image)
        _lookup.use_kernels(bool(data[2] & 4))
        assert (decoder.decode(encoded).to_bgr() == image).all()


def lossless_seeds() -> Iterator[bytes]:
    for choices in (0, 3, 5):
        yield bytes((34, 35, choices)) + b"".join(frame.y[:36, :35].tobytes() for frame in CLIP[:3])


class Pipe(io.BytesIO):
    def seekable(self) -> bool:
        return False


def fuzz_container(data: bytes) -> None:
    if len(data) % 8 == 0:
        seek_along(data)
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


def container_seeds() -> Iterator[bytes]:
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
    for name in ("fast-coarse", "one-pixel-uneven", "unfinished"):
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
    warnings.simplefilter("ignore", hvqcodec.DamageWarning)
    packet.read_layout = small_layout
    # All checksums pass but one in sixteen, so that the paths that recover from damage are reached too.
    checksum.is_valid = lambda data, seed=0: (len(data) >= 4 and data[-1] % 16 != 15) or is_valid(data, seed)
    atheris.Setup([sys.argv[0], *sys.argv[2:]], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()

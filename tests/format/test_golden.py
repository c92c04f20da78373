"""Files that releases wrote must decode to the same frames for ever. Add to tests/golden; never change it."""

import hashlib
import json
from pathlib import Path

import pytest
import reference_decoder as reference
from format.reference_helpers import arrays_of, stored_arrays
from helpers import ROOT, clip, decode, encode, psnr, read_hvq

from hvqcodec import Codebook, Decoder
from hvqcodec.file.reader import PacketReader
from hvqcodec.file.sound import Sound
from hvqcodec.file.span import Limits
from hvqcodec.format import tables

GOLDEN = ROOT / "tests" / "golden"
HASHES = {name: each for path in GOLDEN.glob("hashes*.json") for name, each in json.loads(path.read_text()).items()}
CONTENTS = json.loads((GOLDEN / "contents.json").read_text())  # of the files that have more than frames
HASHES |= {name: contents["frames"] for name, contents in CONTENTS.items()}


def short_hash(data):
    return hashlib.sha256(data).hexdigest()[:16]


def digest(frame):
    return short_hash(b"".join(arrays_of(frame)))


def as_text(frames, description, sound, data):
    """In the form of contents.json. It is text since to Python, unlike to JSON, 0 equals false."""
    tracks = [track._asdict() | {"setup": track.setup.hex()} for track in description.tracks]
    contents = {"frames": frames, "metadata": description.metadata, "tracks": tracks, "sound": sound, "data": data}
    return json.dumps(contents, indent=1, default=dict)


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("*.hvq")), ids=lambda path: path.name)
def test_a_golden_file_decodes_to_its_frames(path):
    frames = [[frame.time, digest(frame)] for frame in read_hvq(path)]
    assert frames == HASHES[path.name]


@pytest.mark.parametrize("name", CONTENTS)
def test_a_golden_file_gives_all_its_contents(name):
    with PacketReader(GOLDEN / name) as video:
        frames = [[frame.time, digest(frame)] for frame in video]
        packets = [item for item in video.part(Limits(), pytest.fail) if isinstance(item, Sound)]
        sound = [[each.track, each.ticks, each.length, each.priming, short_hash(each.data)] for each in packets]
        found = as_text(frames, video.description, sound, [video.data[number] for number in range(len(video))])
        assert video.metadata == CONTENTS[name]["metadata"]
    assert found == json.dumps(CONTENTS[name], indent=1)


@pytest.mark.parametrize("name", CONTENTS)
def test_the_reference_decoder_gives_the_same_contents(name):
    side = reference.SideRecords()
    decoded = reference.decode_file((GOLDEN / name).read_bytes(), side=side)
    frames = [[frame.time / 1_000_000, short_hash(b"".join(stored_arrays(frame)))] for frame in decoded]
    sound = [[each.track, each.time, each.length, each.priming, short_hash(each.data)] for each in side.sound]
    found = as_text(frames, side.description, sound, [side.data.get(number) for number in range(len(frames))])
    assert found == json.dumps(CONTENTS[name], indent=1)


def test_a_golden_segment_keeps_its_start_and_its_link():
    with PacketReader(GOLDEN / "v2-segment.hvq") as video:
        assert video.start_time.isoformat() == "2026-05-01T12:00:00.500000+00:00"
        assert video.description.segment == (1_777_636_800_000_000, 500_000)


def test_one_decoder_takes_the_bare_packets_of_both_versions():
    decoder = Decoder()
    for name in ("v1-default.hvq", "v2-default.hvq", "v1-slices.hvq", "v2-slices.hvq", "v1-lossless.hvq"):
        with PacketReader(GOLDEN / name) as video:
            frames = [decoder.decode(packet.data) for packet, _ in video.decoded()]
        assert list(map(digest, frames)) == [known for _, known in HASHES[name]]


def test_no_golden_file_is_missing():
    assert {path.name for path in GOLDEN.glob("*.hvq")} == {name for name in HASHES if name.endswith(".hvq")}


def test_a_golden_codebook_still_encodes():
    book, frames = Codebook.load(GOLDEN / "v1-paper-64.hvqcb"), clip()
    assert book.id == HASHES["v1-paper-64.hvqcb"]
    assert psnr(frames, decode(encode(frames, codebook=book), codebook=book)) > 35


@pytest.mark.parametrize("path", sorted(Path(tables.DATA_FOLDER).iterdir()), ids=lambda path: path.name)
def test_the_formats_data_files_are_unchanged(path):
    assert hashlib.sha256(path.read_bytes()).hexdigest() == HASHES[path.name]

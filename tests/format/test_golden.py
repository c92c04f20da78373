"""Files that releases wrote must decode to the same frames for ever. Add to tests/golden; never change it."""

import hashlib
import json
from pathlib import Path

import pytest
from format.reference_helpers import arrays_of
from helpers import ROOT, clip, decode, encode, psnr, read_hvq

from hvqcodec import Codebook, Decoder
from hvqcodec.file.reader import PacketReader
from hvqcodec.format import tables

GOLDEN = ROOT / "tests" / "golden"
HASHES = json.loads((GOLDEN / "hashes.json").read_text()) | json.loads((GOLDEN / "hashes-2.json").read_text())


def digest(frame):
    return hashlib.sha256(b"".join(arrays_of(frame))).hexdigest()[:16]


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("*.hvq")), ids=lambda path: path.name)
def test_a_golden_file_decodes_to_its_frames(path):
    frames = [[frame.time, digest(frame)] for frame in read_hvq(path)]
    assert frames == HASHES[path.name]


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

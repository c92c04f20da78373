"""On real files, hvqcodec must agree, byte for byte, with a decoder that was written from docs/format.md alone."""

import functools
import subprocess
import sys
import zlib
from collections import Counter

import numpy as np
import pytest
import reference_decoder as reference
from format.reference_helpers import LOSSLESS_FEATURES, arrays_of, make_codebook, planes_of, stored_arrays
from helpers import ROOT, read_hvq
from reference_decoder.conventions import ByteReader

import hvqcodec

GOLDEN = sorted((ROOT / "tests" / "golden").glob("*.hvq"))


def make_clip(width, height, times):
    """Drifting waves, with a noisy patch that moves against them. The last frame repeats the one before."""
    rng = np.random.default_rng(1)
    patch = rng.integers(0, 256, (12, 12))
    rows, columns = np.mgrid[:height, :width]
    for number, time in enumerate(times):
        t = min(number, len(times) - 2)
        x, y = columns + 1.25 * t, rows - 0.75 * t
        luma = 128 + 60 * np.sin(x / 7 + y / 11) + 40 * np.sin(x * y / 190)
        window = luma[5 + 3 * t :, 9 + 2 * t :][:12, :12]
        window[:] = patch[: window.shape[0], : window.shape[1]]
        u, v = 128 + 70 * np.sin(x / 5), 255 - luma
        yield hvqcodec.Frame(*(p.astype(np.uint8) for p in (luma, u[::2, ::2], v[::2, ::2])), time=time)


FILES = {
    "default": {},
    "layered references": {"size": (64, 40), "times": [None] * 70},
    "only key frames": {"keyint": 1},
    "several pages": {"size": (1, 1), "keyint": 2, "times": [None] * 19, "page_entries": 3},
    "fast and coarse": {"preset": "fast", "quality": 5},
    "best": {"preset": "best", "quality": 85},
    "lossless": {"quality": 100, "size": (40, 33)},
    "no deblocking": {"deblock": False},
    "one pixel": {"size": (1, 1)},
    "odd size": {"size": (67, 35)},
    "three slices": {"size": (48, 130), "slices": 3, "quality": 30},
    "uneven times": {"keyint": 2, "times": [-1.5, -0.25, -0.25, 0.000001, 4000.0]},
    "no frames": {"times": []},
    "codebook of one size": {"shapes": (64, [4])},
    "codebook of four sizes": {"shapes": (128, [4, 8, 16, 32])},
}


def write_file(path, size=(96, 64), times=(None,) * 5, slices=1, shapes=None, page_entries=None, **options):
    if shapes:
        options["codebook"] = make_codebook(*shapes)
    with pytest.MonkeyPatch.context() as patch:
        # Frames large enough to get several slices would take too long in plain Python.
        patch.setattr("hvqcodec.format.packet.slice_count", lambda width, height: min(slices, (height + 31) // 32))
        if page_entries:  # So would enough key frames to fill a page.
            patch.setattr("hvqcodec.file.index.MAX_PAGE_ENTRIES", page_entries)
        with hvqcodec.open(path, "w", fps=30, **options) as out:
            for frame in make_clip(*size, times):
                out.write(frame)
    return path


def compare(path):
    """Returns the number of frames, and the features that they used."""
    expected = [(round(frame.time * 1_000_000), arrays_of(frame)) for frame in read_hvq(path)]
    used = Counter()
    assert [(frame.time, stored_arrays(frame)) for frame in reference.decode_file(path.read_bytes(), used)] == expected
    return len(expected), used


compare_golden = functools.cache(compare)


@pytest.fixture(scope="module")
def compare_new(tmp_path_factory):
    """Writes and compares one of FILES, once."""
    folder = tmp_path_factory.mktemp("reference")
    return functools.cache(lambda name: compare(write_file(folder / f"{name}.hvq", **FILES[name])))


@pytest.mark.parametrize("name", FILES)
def test_new_files_decode_alike(compare_new, name):
    frames, _ = compare_new(name)
    assert frames == len(FILES[name].get("times", range(5)))


@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: path.name)
def test_golden_files_decode_alike(path):
    frames, _ = compare_golden(path)
    assert frames > 0


def test_the_files_use_every_feature_that_bare_packets_lack(compare_new):
    both = {"index", "several slices", "embedded codebook, sizes = 1", "embedded codebook, sizes = 4"}
    old = sum((compare_golden(path)[1] for path in GOLDEN if path.name.startswith("v1-")), Counter())
    new = sum((compare_new(name)[1] for name in FILES), Counter())
    assert both - set(old) == set()
    assert (both | {"page", "several pages", "distant reference"}) - set(new) == set()


def test_the_golden_files_use_every_lossless_feature():
    used = sum((compare_golden(path)[1] for path in GOLDEN if path.name.startswith("v2-exact-")), Counter())
    assert LOSSLESS_FEATURES - set(used) == set()


def test_the_golden_files_use_every_feature_of_side_records_and_hiding():
    old, new = (sum((compare_golden(p)[1] for p in GOLDEN if p.name.startswith(v)), Counter()) for v in ("v1", "v2"))
    hiding = {"hidden key frame", "hidden inter frame"}
    description = {"description", "copy of the description", "metadata", "several hidden runs"}
    tracks = {"several tracks", "track with setup", "track without setup", "track with tags", "default track"}
    others = {"sound packet", "priming sound packet", "frame data", "several pages"}
    assert hiding - set(old) == set()
    assert (hiding | description | tracks | others) - set(new) == set()


@pytest.mark.parametrize("kind", [0xC4, 0xCF])
def test_records_for_later_use_are_skipped(tmp_path, kind):
    path = write_file(tmp_path / "clip.hvq", size=(1, 1), times=[0, 1])
    data, record = path.read_bytes(), bytes([kind, 3]) + b"abc"
    record += zlib.crc32(record).to_bytes(4, "little")
    frames = ByteReader(data[40:])
    for numbers in (2, 1):  # Past the key record and the inter record.
        _, size, *_ = frames.u8(), *(frames.varint() for _ in range(1 + numbers))
        frames.take(size + 4)
    # As a stopped recording it has no index, so no offset has to change.
    path.write_bytes(data[:39] + b"\0" + record + frames.data[: frames.position] + record)
    count, used = compare(path)
    assert (count, used["record for later use"]) == (2, 2)


@pytest.mark.parametrize("version", [1, 2])
def test_any_changed_byte_or_cut_is_noticed(tmp_path, version):
    if version == 1:
        data = (ROOT / "tests" / "golden" / "v1-one-pixel-uneven.hvq").read_bytes()
    else:
        data = write_file(tmp_path / "clip.hvq", size=(1, 1), times=[0, 1]).read_bytes()
    changed = [data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :] for i in range(len(data))]
    for damaged in changed + [data[:length] for length in range(len(data))]:
        with pytest.raises(reference.FormatError):
            list(reference.decode_file(damaged))


def test_command_line(tmp_path):
    path = write_file(tmp_path / "clip.hvq", size=(21, 13), quality=100)
    # -S hides the installed packages, so this also shows that it needs none.
    subprocess.run(
        [sys.executable, "-S", ROOT / "tools" / "reference_decoder", path, tmp_path / "clip.yuv"], check=True
    )
    source = b"".join(plane for frame in make_clip(21, 13, [None] * 5) for plane in planes_of(frame))
    assert (tmp_path / "clip.yuv").read_bytes() == source

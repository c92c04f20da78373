"""Metadata for a file, and data for its frames."""

import io
import json
import locale
import os
import pickle
import subprocess
import time

import numpy as np
import pytest
from damaged import FRAMES, flipped, records_of, unclosed
from helpers import HVQ, Pipe, hvq, read_hvq, same, write_hvq
from hypothesis import given
from hypothesis import strategies as st
from linked import chain, decodes, file_of, packets_for

import hvqcodec
from hvqcodec import DamageError, HVQError
from hvqcodec.file.header import HEADER_BYTES
from hvqcodec.file.records import DATA, DESCRIPTION, record_bytes

_TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=8) | st.just("\ud800")
_LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | _TEXT
VALUES = st.recursive(_LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXT, inner, max_size=3))


def with_data(values, **options):
    with hvqcodec.open(file := io.BytesIO(), "w", keyint=4, **options) as out:
        for frame, value in zip(FRAMES, values, strict=False):
            out.write(frame, data=value)
    return file.getvalue()


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@given(st.lists(VALUES, min_size=1, max_size=6), st.dictionaries(_TEXT, VALUES, max_size=3))
def test_json_values_come_back_and_no_picture_is_decoded(values, metadata):
    data = with_data(values, metadata=metadata)
    for file in (data, unclosed(data)):
        with decodes() as decoded, hvqcodec.open(io.BytesIO(file)) as video:
            assert repr((list(video.data), video.metadata)) == repr((values, metadata))
            assert (video.data[-1], video.data[::-2], decoded) == (values[-1], values[::-2], [])


def test_numpy_values_and_tuples_become_plain_ones():
    value = {
        "box": np.array([[1, 2]], np.int16),
        "score": np.float32(0.5),
        "at": (1, np.bool_(True)),
        "deep": nested(63),
    }
    expected = {"box": [[1, 2]], "score": 0.5, "at": [1, True], "deep": nested(63)}
    video = hvqcodec.open(io.BytesIO(with_data([value], metadata=value)))
    assert video.data[0] == video.metadata == expected


@pytest.mark.parametrize(
    ("value", "kind", "words"),
    [
        ({"a": float("nan")}, ValueError, "holds nan"),
        ({"a": np.array([np.inf])}, ValueError, "holds inf"),
        ({1: 2}, TypeError, "must be strings"),
        ({"a": b"bytes"}, TypeError, "not bytes"),
        ({"a": nested(64)}, ValueError, "more than 64 deep"),
        ({"a": "x" * (1 << 20)}, ValueError, "the limit is 1,048,576"),
    ],
    ids=range(6),
)
def test_what_json_cannot_hold_is_refused_and_costs_nothing(value, kind, words):
    with pytest.raises(kind, match=words):
        hvqcodec.open(io.BytesIO(), "w", metadata=value)
    with hvqcodec.open(file := io.BytesIO(), "w") as out:
        out.write(FRAMES[0])
        with pytest.raises(kind, match=words) as caught:
            out.write(FRAMES[1], data=value)
        out.write(FRAMES[1])
    assert isinstance(caught.value, HVQError)
    assert file.getvalue() == write_hvq(io.BytesIO(), FRAMES[:2]).getvalue()


def test_the_largest_values_fit():
    value = {"a": "x" * ((1 << 20) - 8)}
    data = with_data([value, 1], metadata=value)
    video, piped = hvqcodec.open(io.BytesIO(data)), hvqcodec.open(Pipe(data))
    assert (video.metadata, video.data[:], len(list(piped)), piped.metadata) == (value, [value, 1], 2, value)


def test_a_reader_hands_out_copies_and_can_be_pickled(folder):
    (folder / "a.hvq").write_bytes(with_data([[1]], metadata={"a": [1]}))
    with hvqcodec.open("a.hvq") as video:
        video.metadata["a"].append(2), video.data[0].append(2)
        for reader in (video, pickle.loads(pickle.dumps(video))):
            assert (reader.metadata, reader.data[0]) == ({"a": [1]}, [1])
        with pytest.raises(IndexError, match="no frame 1"):
            video.data[1]


def test_data_can_be_read_while_it_is_recorded(folder):
    with hvqcodec.open("a.hvq", "w") as out:
        out.write(FRAMES[0], data=0)
        video = hvqcodec.open("a.hvq")
        for number in (1, 2):
            assert video.data[-1] == number - 1
            out.write(FRAMES[number], data=number)


def test_damage_costs_only_the_data_that_it_hits_and_is_never_taken_for_none():
    data = with_data([*range(9), None, None, 11])
    for record in records_of(data, side=True):
        video = hvqcodec.open(io.BytesIO(flipped(record.end - 1, 0, data)))
        for number in [*range(9), 11]:
            if record.kind == DATA and record.number == number + 1:
                with pytest.raises(DamageError, match=f"damaged at frame {number}"):
                    video.data[number]
            else:
                assert video.data[number] == number
        if record.number < 8:
            assert video.data[9:11] == [None, None]


@pytest.mark.parametrize(
    "body",
    [b"", b"[]", b"\xff", b'{"metadata":1}', b'{"hidden":[[0,0]]}', b'{"hidden":[[0,1],[1,1]]}', b"[" * 9999]
    + [b'{"tracks":[{"codec":"aac","rate":%b,"channels":1}]}' % rate for rate in (b"0", b"true", b"1.0", b"NaN")]
    + [b'{"start":null}', b'{"start":[1.0,0]}', b'{"start":[9007199254740993,0]}', b'{"segment":[0]}'],
    ids=range(15),
)
def test_a_description_that_makes_no_sense_costs_no_frame(body):
    data = unclosed(file_of(packets_for(chain(3))))
    data = data[:HEADER_BYTES] + record_bytes(DESCRIPTION, body) + data[HEADER_BYTES : records_of(data)[-1].end]
    with pytest.warns(hvqcodec.DamageWarning, match="description is not valid"):
        assert len(read_hvq(io.BytesIO(data), on_damage="skip")) == 3
    with pytest.raises(DamageError, match="any metadata that it had is lost"):
        _ = hvqcodec.open(io.BytesIO(data)).metadata


def test_they_change_no_picture_and_take_nothing_from_a_bit_rate():
    plain, laden = (with_data([value] * 12, bitrate="30k") for value in (None, "x" * 5000))
    assert same(read_hvq(io.BytesIO(laden)), read_hvq(io.BytesIO(plain)))


def test_info_shows_tags_as_text(folder):
    metadata = {"title": "a\x1b[2Jb\nsize \u202e", "\x07": {"é": "\x9b"}, "location": "+48.8+002.2/", "long": "x" * 999}
    (folder / "a.hvq").write_bytes(with_data([1], metadata=metadata))
    text = hvq("info", "a.hvq").stdout.decode(locale.getpreferredencoding(False))
    assert all(line.isprintable() for line in text.split(os.linesep))
    assert r"title: a\x1b[2Jb\nsize \u202e" in text and "location: +48.8+002.2/" in text and "--json shows all" in text
    assert json.loads(hvq("info", "a.hvq", "--json").stdout)["metadata"] == metadata


def test_encoding_from_a_pipe_saves_a_frame_before_it_waits_for_its_data(folder):
    data = with_data([None, None])
    with subprocess.Popen([*HVQ, "encode", "-", "a.hvq"], stdin=subprocess.PIPE) as encoder:
        encoder.stdin.write(data[: records_of(data)[0].end])
        encoder.stdin.flush()
        deadline = time.monotonic() + 100
        while not (folder / "a.hvq").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        encoder.kill()
    assert len(read_hvq("a.hvq")) == 1

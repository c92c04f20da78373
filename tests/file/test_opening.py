import io
import os
import pickle
import types

import pytest
from helpers import clip, same, write_hvq

import hvqcodec
from hvqcodec import HVQError

pytestmark = pytest.mark.usefixtures("folder")


def test_a_file_object_needs_only_write_or_read():
    parts, frames = [], clip()
    write_hvq(types.SimpleNamespace(write=lambda data: parts.append(bytes(data))), frames, quality=100)
    assert same(hvqcodec.open(types.SimpleNamespace(read=io.BytesIO(b"".join(parts)).read)), frames)


def test_a_file_opened_the_wrong_way_says_so():
    with open("a.hvq", "wb") as file, pytest.raises(hvqcodec.HVQError, match="not opened to read"):
        hvqcodec.open(file)
    with open("a.hvq", "rb") as file, pytest.raises(hvqcodec.HVQError, match="not opened to write"):
        hvqcodec.open(file, "w")


@pytest.mark.parametrize(
    ("call", "builtin", "words"),
    [
        (lambda: hvqcodec.open("missing.hvq"), FileNotFoundError, "missing.hvq"),
        (lambda: hvqcodec.open("."), IsADirectoryError, "directory"),
        (lambda: hvqcodec.open("no/folder.hvq", "w"), FileNotFoundError, "folder.hvq"),
        (lambda: hvqcodec.open("a.hvq", "r+"), ValueError, "mode"),
        (lambda: hvqcodec.open("a.hvq", quality=3), TypeError, "quality"),
        (lambda: hvqcodec.open("b.hvq", "w", qualty=3), TypeError, "qualty"),
        (lambda: hvqcodec.open("b.hvq", "w", fps=0), ValueError, "fps"),
        (lambda: hvqcodec.open(7), TypeError, "path"),
        (lambda: hvqcodec.open(io.BytesIO(b"RIFF0000AVI LIST")), ValueError, "not a .hvq file"),
        (lambda: hvqcodec.open(io.BytesIO(write_hvq(io.BytesIO(), clip()).getvalue()))[6], IndexError, "has 6"),
        (lambda: hvqcodec.open(io.BytesIO(write_hvq(io.BytesIO(), clip()).getvalue()))[1.0], TypeError, "whole"),
    ],
)
def test_misuse_names_its_cause(call, builtin, words):
    with pytest.raises(builtin, match=words) as caught:
        call()
    copy = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(copy, HVQError)
    assert isinstance(copy, builtin)
    assert os.listdir() == []


def test_closed_files_refuse_work():
    with hvqcodec.open("a.hvq", "w") as out:
        out.write(clip(1)[0])
    with hvqcodec.open("a.hvq") as video:
        frames = iter(video)
    for call in (lambda: out.write(clip(1)[0]), lambda: len(video), lambda: video[0], lambda: next(frames)):
        with pytest.raises(HVQError, match="closed"):
            call()


@pytest.mark.parametrize(("url", "mode"), [("s3://bucket/a.hvq", "r"), ("s3://bucket/a.hvq", "w")])
def test_a_url_that_cannot_be_used_says_why(url, mode):
    with pytest.raises(FileNotFoundError, match="URL"):
        hvqcodec.open(url, mode)

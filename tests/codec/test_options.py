import os
from pathlib import Path

import pytest
from helpers import clip, y4m_bytes

import hvqcodec
from hvqcodec import Codebook, Encoder
from hvqcodec.codec.options import check_options

pytestmark = pytest.mark.usefixtures("folder")


def test_options_cannot_change_once_they_are_checked():
    with pytest.raises(AttributeError):
        check_options().keyint = 0


@pytest.mark.parametrize(
    "keywords",
    [
        {"quality": 0},
        {"bitrate": "fast"},
        {"bpp": -1},
        {"bpp": 1, "bitrate": 1},
        {"preset": []},
        {"keyint": 1.5},
        {"threads": 999},
        {"codebook": 5},
    ],
    ids=str,
)
def test_every_way_in_refuses_a_keyword_alike_and_before_touching_a_file(keywords):
    errors = set()
    for call in (
        lambda: Encoder(9, 9, **keywords),
        lambda: hvqcodec.open("a.hvq", "w", **keywords),
        lambda: hvqcodec.encode_file("missing.y4m", "a.hvq", **keywords),
    ):
        with pytest.raises(hvqcodec.HVQError, match=next(iter(keywords))) as caught:
            call()
        errors.add(repr(caught.value))
    assert (len(errors), os.listdir()) == (1, [])


@pytest.mark.parametrize("threads", [1, 2])
def test_a_codebook_file_is_read_once_however_many_encoders_use_it(monkeypatch, threads):
    Codebook.builtin().save("a.hvqcb")
    Path("a.y4m").write_bytes(y4m_bytes(clip(50)))
    loaded, load = [], Codebook.load
    monkeypatch.setattr(Codebook, "load", lambda path: loaded.append(path) or load(path))
    hvqcodec.encode_file("a.y4m", "a.hvq", codebook="a.hvqcb", keyint=15, threads=threads)
    assert loaded == ["a.hvqcb"]

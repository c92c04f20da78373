"""A reader of a file that is in memory."""

import pickle

import numpy as np
import pytest
from helpers import clip, write_hvq

import hvqcodec
from hvqcodec import HVQError


@pytest.fixture
def data(folder):
    write_hvq("a.hvq", clip(7), keyint=3)
    return (folder / "a.hvq").read_bytes()


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview, lambda data: np.frombuffer(data, np.uint8).data])
def test_bytes_read_as_their_file_does_and_can_be_pickled(data, kind):
    with hvqcodec.open("a.hvq") as file, hvqcodec.open(kind(data)) as video:
        for reader in (video, pickle.loads(pickle.dumps(video))):
            assert (len(reader), reader.complete) == (7, True)
            assert np.array_equal(reader.take([5, 1]), file.take([5, 1]))
            assert np.array_equal([*reader.images()], [*file.images()])
    with pytest.raises(ValueError, match="closed"):
        pickle.dumps(video)


def test_a_buffer_may_be_used_again_once_it_is_opened(data):
    buffer = bytearray(data)
    with hvqcodec.open(buffer) as video:
        buffer.clear()
        assert len([*video]) == 7


def test_errors_never_show_the_bytes(data):
    for bad in (b"", b"private words", data[:20] + b"private" * 99, data[:-200] + b"private"):
        with pytest.raises(HVQError, match="the buffer") as caught:
            [*hvqcodec.open(bad)]
        assert "private" not in str(caught.value)
    for arguments in ((b"private", "w"), ("a.hvq", b"private"), (b"private.hvq",)):
        with pytest.raises(HVQError) as caught:
            hvqcodec.open(*arguments)
        assert "private" not in str(caught.value)


def test_a_path_as_bytes_is_still_refused(data):
    with pytest.raises(TypeError, match=r"os\.fsdecode"):
        hvqcodec.open(b"a.hvq")

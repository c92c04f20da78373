import pickle
from pathlib import Path

import pytest

from hvqcodec import Codebook, DamageError, FormatError
from hvqcodec.format.codebook_file import file_bytes


def test_codebook_files_are_validated(folder):
    book = Codebook.builtin()
    cascade = book.internal.cascade
    good, wild = (file_bytes([book.shapes()], each) for each in (cascade, cascade._replace(last=cascade.last + 1)))
    for data, error, words in (
        (pickle.dumps(book), FormatError, "not a codebook file"),
        (good[:8] + b"\x07" + good[9:], FormatError, "version 7"),
        (good[:-1], DamageError, "length"),
        (good[:99] + bytes([good[99] ^ 1]) + good[100:], DamageError, "checksum"),
        (wild, DamageError, "entry that does not exist"),
        (file_bytes([book.shapes()[:100]], cascade), DamageError, "bytes in place of"),
    ):
        Path("bad.hvqcb").write_bytes(data)
        with pytest.raises(error, match=words):
            Codebook.load("bad.hvqcb")

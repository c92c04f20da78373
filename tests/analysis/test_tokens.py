import pytest
from helpers import encode, moving

from hvqcodec.analysis.tokens import bits_by_purpose
from hvqcodec.codec.options import check_options


def test_all_bits_are_accounted_for():
    frames = moving(5)
    shares = bits_by_purpose(frames, check_options(quality=80))
    assert min(shares.values()) > 0
    assert sum(shares.values()) / 8 == pytest.approx(sum(map(len, encode(frames, quality=80))), abs=8 + 6 * len(frames))

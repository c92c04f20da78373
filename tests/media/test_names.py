import pytest
from helpers import clip, hvq, write_hvq

pytestmark = pytest.mark.usefixtures("folder")

FRAMES = clip(12)


def test_wildcards_work_without_a_shell():
    for name in ("one[1].hvq", "two.hvq"):
        write_hvq(name, FRAMES)
    assert b"12 at 30 fps" in hvq("info", "one[1]*").stdout
    assert "matches 2 files" in hvq("info", "*.hvq", status=1).message
    assert "matches 2 files" in hvq("encode", "*.hvq", "a.out", status=1).message
    assert "on 24 frames" in hvq("train", "*.hvq", "-o", "a.hvqcb", "--entries", 64, "--method", "paper").message

import os
from fractions import Fraction

import pytest
from helpers import clip, same

from hvqcodec.media.sinks.y4m import Y4mWriter
from hvqcodec.media.sources import y4m


@pytest.mark.parametrize("most", [0, 3, 100, 7000])
def test_a_frame_is_whole_when_the_system_takes_part_of_a_write(folder, monkeypatch, most):
    monkeypatch.setattr(os, "writev", lambda number, parts: os.write(number, b"".join(parts)[:most]), raising=False)
    frames = clip(2)
    with open("a.y4m", "wb", buffering=0) as file:
        writer = Y4mWriter(file, Fraction(30))
        for frame in frames:
            writer.write(frame)
    with open("a.y4m", "rb") as file:
        assert same(list(y4m.read(file, "a.y4m").frames), frames)

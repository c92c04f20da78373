import json
from pathlib import Path

import numpy as np
import pytest
from helpers import clip, hvq, numbered, read_hvq, write_hvq, y4m_bytes
from videos import attempt, encoded, packet_places, write_video, zero

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("counts", [(9, 8), (8, 9)])
def test_compare_never_passes_over_a_difference_in_counts(counts):
    names = [write_hvq(f"{count}.hvq", clip(9)[:count]) for count in counts]
    done = hvq("compare", *names, "--json", status=1)
    assert "{} and {} frames".format(*counts) in done.message
    assert [json.loads(done.stdout)[key] for key in ("frames", "frame_counts", "identical")] == [8, [*counts], False]


def test_compare_reports_damage_although_the_counts_agree():
    zero(write_video("a.mp4"), *packet_places("a.mp4")[15])
    assert len(attempt("a.mp4").frames) == len(read_hvq("out.hvq")) == 49
    done = hvq("compare", "a.mp4", "out.hvq", status=1)
    assert (b"frames  49" in done.stdout, "1 frame is lost" in done.message) == (True, True)


def test_compare_allows_for_another_range():
    encoded(write_video("a.avi", 3, codec="mjpeg"), reader="opencv")
    assert json.loads(hvq("compare", "a.avi", "out.hvq", "--json").stdout)["psnr_y"] > 40


def test_compare_follows_a_range_that_changes():
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    write_hvq("a.hvq", [np.dstack([ramp] * 3), ramp], quality=100)
    hvq("decode", "a.hvq", "a.y4m")
    assert json.loads(hvq("compare", "a.hvq", "a.y4m", "--json").stdout)["max_error"] <= 1


def test_compare_finds_the_worst_block():
    first, second = numbered(3), numbered(3)
    second[1].y[20, 40:44] += 30
    second[2].y[:] += 4
    Path("a.y4m").write_bytes(y4m_bytes(first))
    Path("b.y4m").write_bytes(y4m_bytes(second))
    found = json.loads(hvq("compare", "a.y4m", "b.y4m", "--json").stdout)
    assert found["worst_block"] == {"error": 15, "frame": 1, "plane": "Y", "x": 40, "y": 20}
    assert found["psnr"] == pytest.approx(found["psnr_y"])  # as U and V are identical
    assert b"15.0 grey levels RMS, in frame 1, plane Y, at x=40 y=20" in hvq("compare", "a.y4m", "b.y4m").stdout

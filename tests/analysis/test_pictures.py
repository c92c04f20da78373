from pathlib import Path

import cv2
import numpy as np
from helpers import clip, hvq, y4m_bytes

from hvqcodec import Codebook, analysis

FRAMES = clip(4, 101, 75)


def test_the_codebook_sheet_is_in_column_major_order():
    sheet, shapes = analysis.codebook_sheet(32), Codebook.builtin().shapes(32)
    for index in (0, 1, 16, 255):
        tile = sheet[34 * (index % 16) + 1 :, 34 * (index // 16) + 1 :][:32, :32]
        assert np.corrcoef(tile.ravel(), shapes[index].ravel())[0, 1] > 0.98


def test_the_first_co_occurrence_map_is_hottest_on_the_rising_diagonal():
    ramps = (np.random.default_rng(0).integers(0, 256, (64, 1)) * np.ones(64)).astype(np.uint8)
    image = analysis.cooccurrence_map(ramps)[::4, ::4]
    rows, columns = np.nonzero((image != image[0, 0]).any(axis=2))
    assert len(rows) > 50
    assert (rows + columns == 255).all()


def test_the_command_draws_every_picture(folder):
    Path("a.y4m").write_bytes(y4m_bytes(FRAMES))
    hvq("pictures", "a.y4m", "out", "--frame", 2)
    drawn = {path.stem: cv2.imread(str(path)) for path in Path("out").iterdir()}
    assert len(drawn) == 14
    assert np.array_equal(drawn["partition-2"], analysis.partition_map(2))
    assert np.array_equal(drawn["comparison"][20:, :101], FRAMES[2].to_bgr()[20:])
    assert "already exists" in hvq("pictures", "a.y4m", "out", status=1).message

"""Runs the examples in the README and the docs: every Python block, and every `console` block's commands."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from helpers import ROOT, clip, needs_fork, write_hvq, y4m_bytes

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language, with_torch=False):
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [block for block in found if ("import torch" in block) == with_torch]


@pytest.fixture
def samples(folder):
    """The files that the examples name."""
    frames = clip(40, 176, 144) * 3
    Path("talk.y4m").write_bytes(y4m_bytes(frames))
    Path("photos").mkdir()
    for name in ("photo.png", "photos/one.png"):
        cv2.imwrite(name, frames[0].to_bgr())
    for name in ("holiday.mp4", "monday.mp4", "tuesday.mp4"):
        writer = cv2.VideoWriter(name, cv2.VideoWriter.fourcc(*"mp4v"), 30, (176, 144))
        for frame in frames:
            writer.write(frame.to_bgr())
        writer.release()


# As Windows' own are. Wine's are finer, and Dask waits for ever to read the same time twice.
COARSE_CLOCKS = """
import time
time.time = lambda fine=time.time: int(fine() * 64) / 64
time.monotonic = lambda fine=time.monotonic: int(fine() * 64) / 64
"""


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(samples, page):
    # Dask starts its workers by importing the script.
    body = "\n".join(blocks(page, "python")).replace("\n", "\n    ")
    Path("example.py").write_text(
        COARSE_CLOCKS * (os.name == "nt") + f'if __name__ == "__main__":\n    {body}', "utf-8"
    )
    done = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


LOADING = """
import sys, numpy as np, torch
from example import Frames

if __name__ == "__main__":
    dataset = Frames("take.hvq")
    expected = np.load("expected.npy").transpose(0, 3, 1, 2)
    assert np.array_equal(dataset[3][0], expected[3])  # so that the workers inherit a reader that has been used
    loader = torch.utils.data.DataLoader(dataset, 8, shuffle=True, num_workers=2, multiprocessing_context=sys.argv[1])
    for epoch in range(2):
        images, times = map(torch.cat, zip(*loader))
        numbers = (times * 30).round().long().numpy()
        assert sorted(numbers) == list(range(len(expected)))
        assert np.array_equal(images, expected[numbers])
"""


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="PyTorch is not installed")
@pytest.mark.parametrize("method", [pytest.param("fork", marks=needs_fork), "spawn"])
def test_the_dataset_under_a_data_loader(folder, method):
    images = [frame.to_rgb() for frame in clip(70)]
    np.save("expected.npy", images)
    write_hvq("take.hvq", images, order="rgb", lossless=True)
    (example,) = blocks(ROOT / "docs" / "datasets.md", "python", with_torch=True)
    Path("example.py").write_text(example)
    Path("loading.py").write_text(LOADING)
    for script in ("example.py", "loading.py"):
        done = subprocess.run([sys.executable, script, method], capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_command_examples(samples, page):
    commands = re.findall(r"^\$ (.*)", "".join(blocks(page, "console")), re.MULTILINE)
    if os.name == "nt":
        line = re.sub(r"(?<!\S)hvq ", '"%PYTHON%" -m hvqcodec ', " && ".join(commands)).replace("cat ", "type ")
        script = f'cmd /s /c "{line}"'
    else:
        lines = ["set -e -o pipefail", 'hvq() { "$PYTHON" -m hvqcodec "$@"; }', *commands]
        script = ["bash", "-c", "\n".join(lines)]
    done = subprocess.run(script, capture_output=True, text=True, env={**os.environ, "PYTHON": sys.executable})
    assert commands
    assert done.returncode == 0, done.stderr


def test_the_worked_example_is_what_the_codec_does_today(monkeypatch):
    pytest.importorskip("skimage")
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    example = importlib.import_module("one_block")
    block, page = example.follow_block(), (ROOT / "docs" / example.PAGE).read_text("utf-8")
    for _, rows in example.tables(block).values():
        assert [row for row in rows if f"| {' | '.join(map(str, row))} |" not in page] == []
    by_the_formula = block.prediction + block.leaf["brightness"] + block.leaf["contrast"] * block.shape / 32
    assert np.abs(by_the_formula - block.decoded).max() <= 0.5


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"

"""The browser's player, for docs/browser.md, and its picture in the README. Needs Chromium."""

import io
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
from curves import Clips, read_clip
from pages import DOCS, put_table
from playwright.sync_api import Page, sync_playwright

import hvqcodec
from hvqcodec import Frame
from hvqcodec.browser.server import serving
from hvqcodec.file.byte_source import open_source
from hvqcodec.media.drawing import resize

FPS, FRAMES, SEEKS, ROUNDS = 30, 150, 20, 3

_MEASURE = """async (el, seeks) => {
    const seconds = async (numbers) => {
        const began = performance.now();
        for (const number of numbers) await el.seek(number);
        return (performance.now() - began) / 1000 / numbers.length;
    };
    await el.seek(0);
    const all = [...Array(el.frameCount).keys()], began = performance.now();
    let shown = 0;
    el.addEventListener("timeupdate", () => shown++);
    await new Promise((ended) => (el.addEventListener("ended", ended), el.play()));
    const playing = (shown + 1) / (performance.now() - began) * 1000;
    return [playing, 1 / await seconds(all), 1000 * await seconds(all.slice(0, seeks).map((i) => i * 97 % all.length))];
}"""


def encoded(name: str, frames: list[Frame], **options: object) -> tuple[str, bytes]:
    file = io.BytesIO()
    with hvqcodec.open(file, "w", fps=FPS, **options) as out:
        for number, frame in enumerate(islice(cycle(frames + frames[-2:0:-1]), FRAMES)):
            out.write(frame, time=number / FPS)
    setting = "lossless" if options.get("lossless") else f"quality {options['quality']}"
    return f"`{name}`, {frames[0].width}x{frames[0].height}, {setting}", file.getvalue()


def measured(page: Page, video: bytes) -> list[float]:
    with serving(open_source(io.BytesIO(video), "video"), "video", loop=False, paused=True) as link:
        page.goto(link)
        return page.locator("hvq-video").evaluate(_MEASURE, SEEKS)


def at_720p(frame: Frame) -> Frame:
    return Frame(resize(frame.y, 1280, 720), resize(frame.u, 640, 360), resize(frame.v, 640, 360))


def videos(clips: Clips) -> Iterator[tuple[str, bytes]]:
    small, large = read_clip(clips.small[0]), {path: read_clip(path) for path in clips.large}
    yield encoded(clips.small[0].stem, small, quality=60)
    yield encoded(clips.small[0].stem, small, lossless=True)
    for path, clip in large.items():
        frames = list(map(at_720p, clip))
        for options in ({"quality": 60}, {"quality": 85}, *[{"lossless": True}] * (path == clips.large[0])):
            yield encoded(path.stem.partition("_")[0], frames, **options)
    yield encoded(clips.large[0].stem.partition("_")[0], large[clips.large[0]], quality=60)


def rows(page: Page, files: dict[str, bytes]) -> Iterator[list[str]]:
    rounds = np.array([[measured(page, video) for video in files.values()] for _ in range(ROUNDS)])
    for (name, video), low, high in zip(files.items(), rounds.min(axis=0), rounds.max(axis=0), strict=True):
        rate = 8 * len(video) * FPS / FRAMES / 1e6
        yield [name, f"{rate:.1f}", f"{high[0]:.0f}", f"{low[0]:.0f}", f"{high[1]:.0f}", f"{low[2]:.0f} ms"]


def photograph_demo(page: Page) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "hvqcodec", "demo", f"{folder}/demo"], check=True, capture_output=True)
        page.goto(f"file://{folder}/demo/demo.html")
        player = page.locator("hvq-video")
        player.evaluate("el => (el.style.width = '560px', el.quadtree = true, el.blur(), el.seek(44))")
        player.screenshot(path=DOCS / "images" / "player.jpg", quality=88)


def regenerate(clips: Clips) -> None:
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        photograph_demo(page)
        heads = ["", "Mbit/s", f"Playing at {FPS}", "In the worst round", "Stepping", "Seek"]
        put_table("browser.md", "browser", heads, list(rows(page, dict(videos(clips)))))

"""Driving <hvq-video> in a browser's tab, and a web site to load it from."""

import base64
import contextlib
import io
import re
from pathlib import Path

import numpy as np
from helpers import write_hvq
from PIL import Image

import hvqcodec

PACKAGE = Path(hvqcodec.__file__).parent
TO_THE_END = "new Promise((ended) => (el.addEventListener('ended', ended), el.play()))"
_PAGE = b'<!DOCTYPE html><link rel="icon" href="data:,"><script type="module" src="web/hvq-video.js"></script><body>'


def hvq_bytes(frames, **options):
    return write_hvq(io.BytesIO(), frames, **options).getvalue()


def depths(count, width=48, height=32):
    """A rough 16-bit slope with holes, which moves away slowly enough for the levels to follow it."""
    rng = np.random.default_rng(0)
    slope = np.linspace(1000, 3000, height * width).reshape(height, width) + rng.integers(0, 300, (height, width))
    return [((slope + 60 * number) * (rng.random(slope.shape) > 0.02)).astype(np.uint16) for number in range(count)]


class Player:
    """The `index`th element in a page. Scripts know it as `el`."""

    def __init__(self, page, index=0):
        self.page, self.element = page, page.locator("hvq-video").nth(index)

    def run(self, expression, value=None):
        return self.element.evaluate(f"async (el, value) => ({expression})", value)

    def wait(self, condition):
        self.page.wait_for_function(f"el => {condition}", arg=self.element.element_handle(), polling=10)

    def part(self, name):
        return self.element.locator(f"#{name}")

    @property
    def message(self):
        return self.part("message").text_content()

    def picture(self, number=None):
        """The canvas as RGB, after seeking if there is a number."""
        url = self.run("value === null || await el.seek(value), el.canvas.toDataURL()", number)
        return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).convert("RGB"))

    def shows(self, frames, numbers=None):
        numbers = range(len(frames)) if numbers is None else numbers
        return all(np.array_equal(self.picture(number), frames[number].to_rgb()) for number in numbers)

    def failure(self, number=0):
        """Why that frame cannot be shown, or None if it can."""
        return self.run("el.seek(value).then(() => null, (error) => error.message)", number)

    def log(self):
        """From now on, `el.log` has the number, the position and the wall clock's seconds of each frame shown."""
        entry = "[el.frameNumber, el.currentTime, performance.now() / 1000]"
        self.run(f"el.log = [], el.addEventListener('timeupdate', () => el.log.push({entry}))")


def send(request, data, ranges=True, most=None, **headers):
    """Answers as a web server does, with at most `most` bytes of a range. Returns the range of what it sent."""
    asked = ranges and re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers["Range"] or "")
    span = range(int(asked[1]), min(int(asked[2]) + 1, len(data)))[:most] if asked else range(len(data))
    if asked and span:
        headers["Content_Range"] = f"bytes {span[0]}-{span[-1]}/{len(data)}"
    request.start((206 if span else 416) if asked else 200, Content_Length=len(span), **headers)
    request.wfile.write(data[span.start : span.stop])
    return span


class Site:
    """`videos` has bytes, or a function that answers the request, by name. `sent` has the ranges of those bytes."""

    def __init__(self, page):
        self.page, self.videos, self.sent = page, {}, []

    @contextlib.contextmanager
    def running(self):
        from servers import http_server

        with http_server(self._respond, "") as self.url:
            self.page.goto(self.url)
            yield self

    def add(self, video):
        name = f"{len(self.videos)}.hvq"
        self.videos[name] = video
        return name

    def play(self, video, **attributes):
        """A new element in place of any other."""
        script = """(attributes) => {
            const el = document.createElement("hvq-video");
            for (const [name, value] of Object.entries(attributes)) el.setAttribute(name, value);
            document.body.replaceChildren(el);
        }"""
        self.page.evaluate(script, {"src": self.add(video), **attributes})
        return Player(self.page)

    def _respond(self, request):
        name = request.path[1:]
        path = Path(__file__).parent / name if name == "web/harness.js" else PACKAGE / name
        if callable(video := self.videos.get(name)):
            video(request)
        elif video is not None:
            self.sent.append(send(request, video))
        elif not name:
            send(request, _PAGE, Content_Type="text/html")
        elif path.is_file():
            send(request, path.read_bytes(), Content_Type="text/javascript", Cache_Control="max-age=600")
        else:
            request.start(404, Content_Length=0)


@contextlib.contextmanager
def shared_site(browser, prepare=lambda site: None):
    """For a whole module's tests, since loading the player takes longer than many of them do."""
    errors = []
    with browser.new_context(viewport={"width": 1000, "height": 800}) as context:
        prepare(site := Site(context.new_page()))
        site.page.on("pageerror", lambda error: errors.append(str(error)))
        with site.running():
            yield site
    assert errors == []

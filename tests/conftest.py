import os
import shutil

import hypothesis
import pytest
from helpers import clip, write_hvq, y4m_bytes
from players import Site
from recordings import Clock

from hvqcodec import _lookup

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def restore_kernels():
    yield
    _lookup.use_kernels(_lookup.KERNELS != "portable")


@pytest.fixture
def clock(monkeypatch):
    """A recorder's steady clock and its time of day, which stand until the test moves them."""
    monkeypatch.setattr("hvqcodec.recording.timeline.time", clock := Clock())
    return clock


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def inputs(folder):
    """A working directory with in.y4m and in.hvq, both of clip(12)."""
    (folder / "in.y4m").write_bytes(y4m_bytes(clip(12)))
    write_hvq("in.hvq", clip(12))
    return folder


@pytest.fixture(scope="module")
def browser():
    """Not for the whole run, since Playwright keeps an event loop running in this thread."""
    program = os.environ.get("HVQ_CHROMIUM", shutil.which("chromium") or shutil.which("chromium-browser"))
    if not program or "libasan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("needs Chromium, and no sanitizer")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A tab, in which no error may go uncaught."""
    errors = []
    with browser.new_context(viewport={"width": 1000, "height": 800}) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: errors.append(str(error)))
        yield page
    assert errors == []


@pytest.fixture
def site(page):
    """A web server with the player on it, and the tab at its empty page."""
    with Site(page).running() as site:
        yield site

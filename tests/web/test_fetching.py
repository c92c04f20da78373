"""What the player asks of web servers, and what it makes of their answers."""

import functools
import io
import threading
from urllib.parse import urlsplit

import pytest
from helpers import clip, read_hvq
from players import PACKAGE, hvq_bytes, send


@functools.cache
def large():
    data = hvq_bytes(clip(10, 96, 64, "noise") * 40, quality=100, keyint=10)
    assert len(data) > 3_000_000
    return data, read_hvq(io.BytesIO(data))


def test_it_fetches_the_index_and_then_only_the_ranges_that_it_needs(site):
    data, frames = large()
    player = site.play(data)
    assert player.shows(frames, [395, 203])
    assert player.run("el.frameCount") == 400
    assert sum(map(len, site.sent)) < len(data) / 12
    assert len(site.sent) <= 10


def test_playing_fetches_each_byte_once_in_few_requests(site):
    data, _ = large()
    player = site.play(data)
    player.run("el.playbackRate = 16, new Promise((ended) => (el.addEventListener('ended', ended), el.play()))")
    assert player.run("el.frameNumber") == 399
    assert sum(map(len, site.sent)) <= len(data)
    assert len(site.sent) < 20


def test_without_ranges_it_fetches_the_whole_file_once(site):
    data, frames = large()
    sent = []
    player = site.play(lambda request: sent.append(send(request, data, ranges=False)))
    assert player.shows(frames, [395, 0, 203])
    assert sent == [range(len(data))]


def test_a_server_may_send_less_of_a_range_than_was_asked(site):
    data, frames = large()
    assert site.play(lambda request: send(request, data, most=5000)).shows(frames, [395, 0])


def test_another_site_may_hide_which_range_it_sends(site):
    data, frames = large()
    name = site.add(lambda request: send(request, data, Access_Control_Allow_Origin="*"))
    player = site.play(b"", src=f"http://localhost:{urlsplit(site.url).port}/{name}")
    assert player.shows(frames, [395, 0])


def test_a_file_that_a_user_has_chosen(site):
    data, frames = large()
    player = site.play(b"")
    player.run("el.src = URL.createObjectURL(await (await fetch(value)).blob())", site.add(data))
    assert player.shows(frames, [395, 0])
    assert (player.message, player.run("el.error")) == ("", None)


@pytest.mark.parametrize(
    ("respond", "words"),
    [
        (lambda request: request.start(404, Content_Length=0), "the server answers 404"),
        (lambda request: request.start(Content_Length=999), "the connection failed"),
        (lambda request: request.start(206, Content_Range="bytes 0-9/99", Content_Length=0), "shorter"),
    ],
    ids=["missing", "cut off", "empty range"],
)
def test_a_server_that_fails_gives_a_message(site, respond, words):
    player = site.play(respond)
    assert words in player.failure()
    assert words in player.message


def test_a_range_that_never_ends_is_cut_off(site):
    data, frames = large()

    def respond(request):
        start = int(request.headers["Range"].removeprefix("bytes=").partition("-")[0])
        request.start(206, Content_Range=f"bytes {start}-{len(data) - 1}/{len(data)}")
        request.wfile.write(data[start:])
        while not request.server.closing.is_set():
            request.wfile.write(bytes(1 << 16))

    assert site.play(respond).shows(frames, [395])


@pytest.mark.parametrize(
    ("stalled", "words"),
    [
        ("a.hvq", "sent nothing for 2 seconds"),
        ("data/codebook-1.hvqcb", "data/codebook"),
        ("web/worker/main.js", "run"),
    ],
)
def test_a_server_that_falls_silent_is_given_up(site, stalled, words):
    name = "web/player/remote.js" if stalled.endswith(".js") else "web/file/download.js"
    hurried = (PACKAGE / name).read_bytes().replace(b"PATIENCE_SECONDS = 20", b"PATIENCE_SECONDS = 2")
    site.videos[name] = lambda request: send(request, hurried, Content_Type="text/javascript")
    site.videos |= {"a.hvq": hvq_bytes(clip(1)), stalled: lambda request: request.server.closing.wait()}
    site.page.context.new_cdp_session(site.page).send("Network.clearBrowserCache")
    site.page.reload()
    assert words in site.play(b"", src="a.hvq").failure()


def test_a_seek_that_waits_for_the_server_gives_way_to_the_next(site):
    data, frames = large()
    player, asked = site.play(data), threading.Event()
    assert player.failure(0) is None
    site.videos["0.hvq"] = lambda request: asked.set() or request.server.closing.wait()
    player.run("void (el.stalled = el.seek(300))")
    assert asked.wait(30)
    site.videos["0.hvq"] = data
    assert player.shows(frames, [0, 300])
    assert player.run("await el.stalled, el.error") is None


def test_it_goes_on_once_the_server_is_back(site):
    data, frames = large()
    player = site.play(data)
    assert player.failure(0) is None
    site.videos["0.hvq"] = lambda request: request.start(503, Content_Length=0)
    assert "503" in player.failure(300)
    site.videos["0.hvq"] = data
    assert player.shows(frames, [300])
    assert (player.message, player.run("el.error")) == ("", None)


@pytest.mark.parametrize("part", ["web/worker/main.js", "data/code-lengths-2.bin"])
def test_a_missing_part_of_the_player_is_told(site, part):
    site.videos[part] = lambda request: request.start(404, Content_Length=0)
    assert "the player" in site.play(hvq_bytes(clip(1))).failure()

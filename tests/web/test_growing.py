"""A file that a writer still has open."""

import io
import random
import types

import pytest
from damaged import records_of
from helpers import clip, numbered, read_hvq
from players import hvq_bytes, send, shared_site

from hvqcodec.file.header import RECORDING, STATE_OFFSET

STATUS = "el.shadowRoot.getElementById('status').textContent"


@pytest.fixture(scope="module")
def site(browser):
    with shared_site(browser) as site:
        yield site


def growing(site, data, size, **attributes):
    """A player, and its file, whose `size` says how much has been written. It is closed once that is all."""
    file = types.SimpleNamespace(size=size, open=True, sent=0)
    unfinished = data[:STATE_OFFSET] + RECORDING + data[STATE_OFFSET + 1 :]

    def respond(request):
        headers = {"HVQ_Growing": 1} if file.open else {}
        file.sent += len(send(request, data if file.size == len(data) else unfinished[: file.size], **headers))

    return site.play(respond, **attributes), file


def test_it_waits_at_the_end_until_the_file_is_closed(site):
    data = hvq_bytes(numbered(30), keyint=8, metadata={"title": "a"})
    ends = [record.end for record in records_of(data)]
    player, file = growing(site, data, 0, autoplay="")
    player.run(
        "el.events = [], value.map((name) => el.addEventListener(name, () => el.events.push(name)))",
        ["durationchange", "ended", "error"],
    )
    for file.size in (20, 45):  # within the header, and within the description
        sent = file.sent
        while file.sent < sent + 3:
            site.page.wait_for_timeout(20)
    for number, torn in ((2, 1), (7, 0), (20, 8)):
        file.size = ends[number] + torn
        player.wait(f"el.frameNumber === {number} && {STATUS} === 'Waiting for more…'")
        assert player.run("[el.paused, el.frameCount]") == [False, number + 1]
    file.size, file.open = len(data), False
    player.wait("el.events.includes('ended')")
    assert player.run("el.events") == ["durationchange"] * 3 + ["ended"]
    assert player.shows(read_hvq(io.BytesIO(data)), [29, 7, 8, 21])


def test_it_ends_when_the_writer_has_died(site):
    data = hvq_bytes(numbered(9))
    player, file = growing(site, data, records_of(data)[5].end + 3, autoplay="")
    player.wait(f"{STATUS} === 'Waiting for more…'")
    file.open = False
    player.wait("el.paused")
    assert player.run("[el.frameNumber, el.error]") == [5, None]


def test_a_long_one_is_not_read_through(site):
    data = hvq_bytes(clip(7, 256, 256, "noise") * 45, lossless=True, keyint=4)
    frames = read_hvq(io.BytesIO(data))
    player, file = growing(site, data, records_of(data)[-1].end)
    assert player.shows(frames, [314, 200]) and player.run("el.frameCount") == 315
    assert file.sent < len(data) / 2
    assert player.shows(frames, random.Random(0).sample(range(315), 12)) and player.message == ""

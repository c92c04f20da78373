"""Recordings and their live streams, from a real recorder unless it would have to misbehave."""

import contextlib
import io
import json
import queue
import re
import threading

import numpy as np
import pytest
from damaged import flipped, records_of
from helpers import numbered
from players import TO_THE_END, Player, hvq_bytes, send, shared_site
from web.listening import FPS, Listener, beeping, beeps, tap

import hvqcodec
from hvqcodec.file.records import FILLER, record_bytes

START = 1_700_000_000  # 22:13:20 on 14 November 2023, in UTC
SHOWN = "el.canvas.width && el.canvas.getContext('2d').getImageData(0, 0, 1, 1).data[0]"
STATUS = "el.shadowRoot.getElementById('status').textContent"


def write(writer, numbers, late=0, size=(64, 96)):
    """Ten frames a second, whose grey level is their number."""
    for number in numbers:
        writer.write(np.full(size, number, np.uint8), time=number / 10 + late)


def watch(page, url):
    page.goto(url)
    return Player(page)


def recorder(**options):
    return hvqcodec.SegmentWriter("rec", segment=1, fps=10, lossless=True, note=lambda text: None, **options)


def test_it_starts_live_rewinds_across_segments_and_gaps_and_returns(page, folder):
    with recorder(serve=0) as writer:
        write(writer, range(25))
        write(writer, range(25, 45), late=3600)
        player = watch(page, writer.url)
        player.wait(f"{SHOWN} === 44")
        assert player.run("[el.live, el.paused, el.frameNumber, el.frameCount]") == [True, False, 44, 45]
        assert player.run("[el.currentTime, el.duration]") == pytest.approx([4.4, 4.5], abs=0.01)
        assert player.run("el.shadowRoot.querySelector('#gaps').children[0].style.left") == "55.6%"
        write(writer, range(45, 48), late=3600)
        player.wait(f"{SHOWN} === 47")

        player.element.press("Space")
        write(writer, range(48, 60), late=3600)
        player.wait("el.frameCount === 60")
        assert player.run(f"[el.live, el.paused, {SHOWN}]") == [False, True, 47]
        player.element.press(",")
        player.wait(f"{SHOWN} === 46 && el.frameNumber === 46")
        player.run("el.seek(24)")
        for key, number in ((".", 25), (",", 24), ("Home", 0), ("ArrowRight", 50)):
            player.element.press(key)
            player.wait(f"{SHOWN} === {number} && el.frameNumber === {number}")

        player.run("await el.seek(15), el.playbackRate = 4")
        player.log()
        player.run("el.play()")
        player.wait("el.live")
        numbers = [number for number, *_ in player.run("el.log")]
        assert numbers == sorted(numbers) and numbers[0] < 59 == numbers[-1] and player.run("el.playbackRate") == 1
        write(writer, [60], late=3600)
        player.wait(f"{SHOWN} === 60")

        for back in (
            player.part("end").click,
            lambda: player.element.press("End"),
            lambda: player.run("el.live = true"),
            lambda: player.run("el.currentTime = el.duration"),
        ):
            player.run("el.currentTime = 0.55, el.pause()")
            player.wait(f"{SHOWN} === 5 && !el.live")
            assert player.part("end").get_attribute("aria-pressed") == "false"
            back()
            player.wait(f"{SHOWN} === 60 && el.live && !el.paused")
            assert player.part("end").get_attribute("aria-pressed") == "true"
        assert player.message == ""


def test_it_waits_for_the_first_frame_and_outlasts_a_new_size_and_a_restart(page, folder):
    with recorder(serve=0) as writer:
        player = watch(page, writer.url)
        player.wait(f"{STATUS}.startsWith('Waiting')")
        write(writer, range(1, 4))
        player.wait(f"{SHOWN} === 3 && !{STATUS}")
        write(writer, range(4, 8), size=(40, 30))
        player.wait(f"{SHOWN} === 7 && el.canvas.width === 30")
    player.wait(f"{STATUS}.includes('Reconnecting')")
    with recorder(serve=re.search(r"//([^/]+)", writer.url)[1]) as writer:
        write(writer, [8])
        player.wait(f"{SHOWN} === 8 && !{STATUS}")
        player.run("el.currentTime = 0, el.pause()")
        player.wait(f"{SHOWN} === 1 && el.canvas.width === 96")


def test_one_file_is_a_recording_too_and_its_gaps_are_skipped(page, folder):
    with hvqcodec.open("a.hvq", "w", fps=10, lossless=True, serve=0) as writer:
        write(writer, range(3))
        write(writer, range(3, 6), late=3600)
        player = watch(page, writer.url)
        player.wait(f"{SHOWN} === 5 && el.frameNumber === 5")
        player.run("await el.seek(1), el.playbackRate = 4, el.play()")
        player.wait(f"{SHOWN} === 5 && el.live")


@pytest.fixture(scope="module")
def tapped_site(browser):
    with shared_site(
        browser,
        tap,
    ) as site:
        yield site


@pytest.fixture
def site(tapped_site):
    yield tapped_site
    tapped_site.page.evaluate("document.body.replaceChildren(), tap.contexts = []")


def listed(site, files, live=None, **attributes):
    """A player of those files as segments, and their entries, which may be changed."""
    entries, start = [], START
    for data in files:
        with hvqcodec.open(io.BytesIO(data)) as video:
            size = {"frames": len(video), "duration": video.duration, "width": video.width, "height": video.height}
        entries.append({"url": site.add(data), "start": start, "follows": True, "growing": False} | size)
        start += size["duration"]
    listing = {"live": live and site.add(live), "segments": entries}
    site.videos[name := f"{len(site.videos)}.json"] = lambda request: send(request, json.dumps(listing).encode())
    return site.play(b"", src=name, **attributes), entries


def parts(count):
    frames = numbered(10 * count)
    return [hvq_bytes(frames[first : first + 10], fps=10, lossless=True) for first in range(0, len(frames), 10)]


def test_without_a_live_stream_it_plays_as_a_file_does_and_tells_the_date(site):
    player, _ = listed(site, parts(3))
    player.wait("el.frameNumber === 0")
    assert not player.part("end").is_visible()
    player.run(f"el.live = true, el.playbackRate = 16, {TO_THE_END}")
    assert player.run(f"[el.live, el.currentTime, {SHOWN}]") == [False, 3, 29]
    for part, style in (("clock", "timeStyle"), ("number", "dateStyle")):
        local = player.run(f"new Date(1000 * value).toLocaleString(undefined, {{ {style}: 'medium' }})", START + 2)
        assert player.part(part).text_content() == local


def test_deleted_and_damaged_segments_are_passed_over_and_shift_nothing(site):
    player, entries = listed(site, files := parts(6))
    player.wait("el.frameNumber === 0")
    del site.videos[entries[2]["url"]]
    site.videos[entries[3]["url"]] = flipped(12, 0, files[3])
    player.run("await el.seek(19), el.dispatchEvent(new KeyboardEvent('keydown', { key: '.' }))")
    player.wait(f"el.frameNumber === 40 && {SHOWN} === 40")
    assert player.message == f"in {entries[3]['url']}, the file's header is damaged"
    del entries[0]
    player.wait("el.shadowRoot.getElementById('bar').min === '1'")
    assert player.run("[el.currentTime, el.frameNumber, el.duration]") == [4, 40, 6]
    assert "does not keep frame 5" in player.failure(5)
    player.run("el.currentTime = 0")
    player.wait(f"el.currentTime === 1 && {SHOWN} === 10")


@pytest.mark.parametrize("text", [b"<html>", b'{"segments": [{"url": "a.hvq"}]}', b'{"live": 1, "segments": []}'])
def test_a_list_that_is_not_valid_gives_a_message(site, text):
    site.videos["bad.json"] = text
    assert "segments is not valid" in site.play(b"", src="bad.json").failure()


def test_sound_goes_on_across_segments_and_through_a_change_of_format(site):
    sound = beeping("pcm_s16le", "mov")
    player, _ = listed(site, [sound, sound, beeping("pcm_mulaw", "mov", 8000), hvq_bytes(numbered(2))])
    heard = Listener(player).hear()
    assert np.array_equal(heard.samples, np.tile(beeps(48000), 2))
    assert player.run("tap.contexts.map((context) => context.sampleRate)") == [48000, 8000]
    assert not player.part("mute").is_visible()


class Stream:
    """It answers each viewer with the next of `answers`: a status, or the chunks that come before it only fills."""

    def __init__(self, *answers):
        self.answers, self.left = list(answers), queue.Queue()

    def __call__(self, request):
        answer = self.answers.pop(0) if len(self.answers) > 1 else self.answers[0]
        if isinstance(answer, int):
            return request.start(answer, Content_Length=0)
        request.start()
        with contextlib.suppress(OSError):
            for chunk in answer:
                request.wfile.write(chunk)
            while not request.server.closing.wait(0.1):
                request.wfile.write(record_bytes(FILLER, b""))
        self.left.put(None)


def pieces(data):
    """Of a file as a stream: all that comes with each frame."""
    ends = [record.end for record in records_of(data)]
    return [data[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def test_a_full_server_is_tried_again_and_only_a_watcher_stays_connected(site):
    stream = Stream(503)
    player, _ = listed(site, [], stream, autoplay="")
    player.wait(f"{STATUS}.includes('too many viewers')")
    stream.answers = [[b"".join(pieces(parts(1)[0]))]]
    player.wait(f"{SHOWN} === 9 && !{STATUS}")
    player.wait(f"{STATUS}.startsWith('No picture for')")
    assert stream.left.empty()
    hide = "Object.defineProperty(document, 'hidden', {{ value: {}, configurable: true }}).hidden".format
    for leave, back in (("el.pause()", "el.play()"), (hide("true"), hide("false"))):
        player.run(leave)
        stream.left.get(timeout=30)
        player.log()
        player.run(back)
        player.wait("el.live && el.log.length")
    player.run("el.remove()")
    stream.left.get(timeout=30)


def test_a_stream_that_falls_behind_is_opened_anew(site):
    frames, stopped = pieces(hvq_bytes(numbered(200), fps=1000, lossless=True)), threading.Event()
    slow = (frame for frame in frames if not stopped.wait(0.2))
    player, _ = listed(site, [], Stream(slow, pieces(hvq_bytes(numbered(251)[-1:], lossless=True))), autoplay="")
    player.wait(f"{SHOWN} === 250")
    stopped.set()


def test_live_sound_plays_once_it_is_unmuted(site):
    frames, stopped = pieces(beeping("pcm_s16le", "mov", frames=500)), threading.Event()
    site.page.evaluate("tap.prepare(48000).then(() => void tap.take())")
    player, _ = listed(site, [], Stream(each for each in frames if not stopped.wait(1 / FPS)), autoplay="", muted="")
    player.wait("el.frameNumber > 2")
    assert player.run("tap.contexts.length") == 0
    player.part("mute").click()
    player.wait("tap.blocks.some(([, samples]) => samples[0] > 0.2)")
    stopped.set()

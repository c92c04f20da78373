"""What comes out of the player's audio graph, and when."""

import contextlib
import io
import random
from pathlib import Path

import numpy as np
import pytest
from damaged import demuxer_of, flipped, records_of
from helpers import hvq, numbered, read_hvq
from players import TO_THE_END, Player, hvq_bytes, shared_site
from videos import av
from web.harness import decode_pcm, sounds_from
from web.listening import FLASHES, FPS, FRAMES, TAP, Listener, beeping, beeps, patient, tap

import hvqcodec
from hvqcodec.file.description import Description, Track
from hvqcodec.file.muxer import Muxer
from hvqcodec.file.records import FRAME_KINDS, SOUND, Packet
from hvqcodec.file.sound import Sound, parse_sound
from hvqcodec.support.byte_sink import open_sink

PCM = ("pcm_s16le", "mkv", 44100)  # Matroska rounds times to the millisecond


@pytest.fixture(scope="module")
def tapped_site(browser):
    with shared_site(browser, tap) as site:
        yield site


@pytest.fixture
def site(tapped_site):
    tapped_site.page.evaluate("document.body.replaceChildren(), tap.contexts = []")
    return tapped_site


def at(frames, within=0.008):
    """Of the 25 ms allowed, a screen at 60 Hz may take 17 to show the frame."""
    return pytest.approx([number / FPS for number in frames], abs=within)


def rewritten(data, description, packets):
    """With only the header of `data`."""
    muxer = Muxer(open_sink(file := io.BytesIO()), demuxer_of(data).header, description)
    muxer.write(*packets)
    muxer.finish()
    return file.getvalue()


@contextlib.contextmanager
def replaced(site, name, script):
    site.page.evaluate(f"void (window.original = {name}, window.{name} = {script})")
    try:
        yield
    finally:
        site.page.evaluate(f"void (window.{name} = original)")


def sounds_of(data):
    tracks = demuxer_of(data).description.tracks
    return [(each, parse_sound(each.data, tracks)) for each in records_of(data, side=True) if each.kind == SOUND]


@pytest.mark.parametrize(
    ("codec", "container", "rate"),
    [
        ("aac", "mp4", 44100),
        ("aac", "ts", 48000),
        ("libopus", "mkv", 48000),
        ("libmp3lame", "mp4", 44100),
        ("mp2", "ts", 48000),
        ("flac", "mkv", 48000),
        ("vorbis", "mkv", 44100),
        ("pcm_mulaw", "mov", 8000),
    ],
)
def test_each_codec_is_in_step_from_the_start_and_after_a_seek(site, codec, container, rate):
    listener = Listener(player := site.play(beeping(codec, container, rate, frames=13)), rate)
    assert listener.hear().beep_positions() == at([0, 5, 11])
    assert listener.hear(10).beep_positions() == at([11])
    assert (player.message, player.part("note").text_content(), player.run("tap.contexts.length")) == ("", "", 1)


def test_samples_come_out_as_they_went_in_with_none_lost_between_packets(site):
    listener, expected = Listener(site.play(beeping(*PCM)), 44100), beeps(44100)
    assert np.array_equal(listener.hear().samples, expected)


def test_bare_samples_are_decoded_as_ffmpeg_decodes_them(site):
    wide = [kind + order for kind in ("s16", "s24", "s32", "f32", "f64") for order in ("le", "be")]
    for name in (f"pcm_{kind}" for kind in ("u8", "s8", "mulaw", "alaw", *wide)):
        data = bytes(range(256)) * 3
        if name.startswith("pcm_f"):
            data = np.linspace(-1, 1, 96).astype(f"{'<' if 'le' in name else '>'}f{int(name[5:7]) // 8}").tobytes()
        decoder = av.CodecContext.create(name, "r")
        decoder.sample_rate, decoder.layout = 8000, "stereo"
        (frame,) = av.AudioResampler("fltp").resample(decoder.decode(av.Packet(data))[0])
        assert np.allclose(decode_pcm(site, name, data, 2), frame.to_ndarray(), rtol=0, atol=1e-7), name


def test_a_cut_a_join_and_a_gap_stay_in_step(site, folder):
    Path("a.hvq").write_bytes(beeping())
    Path("gap.hvq").write_bytes(beeping(gap=(0.3, 0.6)))
    hvqcodec.cut("a.hvq", "first.hvq", 5, 14)
    hvqcodec.cut("a.hvq", "second.hvq", 10, 17)
    hvqcodec.join(["first.hvq", "second.hvq", "gap.hvq"], "all.hvq")
    listener = Listener(site.play(Path("all.hvq").read_bytes()))
    # A join drops whole packets, so a beep there may lose its start, and the clock moves by a part of one.
    assert listener.hear().beep_positions() == at([0, 6, 9 + 1, 16, 16 + 5, 16 + 18], within=0.025)
    assert listener.hear(16 + 11).beep_positions() == at([16 + 18])


def test_a_packet_that_is_a_little_early_joins_on_and_the_picture_waits_for_it(site):
    samples, data = beeps(8000), hvq_bytes(numbered(FRAMES), fps=FPS)
    sounds = [Sound(0, 0, 0, samples[:160].tobytes()), Sound(0, 20_000 - 9_500, 0, samples[160:].tobytes())]
    packets = [*(sound.packet() for sound in sounds), *records_of(data)]
    heard = Listener(
        site.play(rewritten(data, Description(tracks=(Track("pcm_s16le", 8000, 1),)), packets)), 8000
    ).hear()
    assert np.array_equal(heard.samples, samples[: len(heard.samples)])
    assert heard.beep_positions()[1:] == pytest.approx([number / FPS - 0.0095 for number in FLASHES[1:]], abs=0.008)


def test_an_exported_page_plays_its_part_of_the_sound(page, folder):
    Path("a.hvq").write_bytes(beeping())
    hvq("decode", "a.hvq", "a.html", "--start", 11)
    Path("a.html").write_bytes(patient(Path("a.html").read_bytes()))
    page.add_init_script(path=TAP)
    page.goto(Path("a.html").resolve().as_uri())
    assert Listener(Player(page)).hear().beep_positions() == at([0, 7])


def test_the_packets_from_any_time_are_found(site):
    data = beeping(frames=10 * FRAMES)
    sounds = [sound for _, sound in sounds_of(data)]
    for ticks in (0, 3_100_000, 6_500_000, 7_990_000):
        found = sounds_from(site, data, ticks)
        assert found == [(each.ticks, each.data) for each in sounds[-len(found) :]]
        assert ticks - 300_000 < found[0][0] <= max(ticks - 100_000, sounds[0].ticks)


def test_mute_and_volume(site):
    listener = Listener(player := site.play(beeping(*PCM), muted=""), 44100)
    player.run("el.changes = 0, el.addEventListener('volumechange', () => el.changes++)")

    def state():
        shown = player.part("mute").get_attribute("aria-pressed") == "true", float(player.part("volume").input_value())
        return (*player.run("[el.muted, el.volume, el.changes]"), *shown)

    assert (listener.hear(17).peak, player.run("tap.contexts.length")) == (0, 0)
    player.part("mute").click()
    assert state() == (False, 1, 1, False, 1)
    assert listener.hear(17).peak == pytest.approx(0.7, abs=0.01)
    player.part("volume").fill("0.55")
    player.part("volume").press("ArrowLeft")
    assert state() == (False, 0.5, 3, False, 0.5)
    assert listener.hear(17).peak == pytest.approx(0.35, abs=0.01)
    player.element.press("m")
    player.run("el.setAttribute('muted', 'again'), el.volume = 0.5")
    assert state() == (True, 0.5, 4, True, 0)
    assert player.run("Promise.try(() => el.volume = 1.5).catch((error) => error.name)") == "RangeError"


def test_muting_and_pausing_silence_what_is_already_scheduled(site):
    listener = Listener(player := site.play(beeping(*PCM, frames=10 * FRAMES)), 44100)
    for action in ("el.muted = true", "el.pause()"):
        player.run("await el.seek(0), el.muted = false, tap.take(), el.play()")
        player.wait("tap.blocks.length")
        moment = player.run(f"{action}, tap.contexts[0].currentTime")
        player.wait(f"tap.contexts[0].currentTime > {moment + 0.4}")
        heard = listener.take()
        assert heard.peak > 0.5 and heard.start + len(heard.samples) / heard.rate < moment + 0.15


def test_other_speeds_and_looping(site):
    listener = Listener(player := site.play(beeping()))
    player.run("el.playbackRate = 2")
    assert listener.hear().beep_positions(2) == at(FLASHES, within=0.016)
    player.run("el.playbackRate = 4")
    assert listener.hear(10).peak == 0
    player.run("await el.seek(17), el.playbackRate = 1, el.loop = true, el.play()")
    player.wait("el.frameNumber < 17")
    player.run(f"el.loop = false, {TO_THE_END}")
    assert len(listener.take().onsets) == 1 + len(FLASHES)


def test_it_goes_on_without_animation_frames_as_in_a_hidden_tab(site):
    listener = Listener(site.play(beeping()))
    with replaced(site, "requestAnimationFrame", "() => 0"):
        assert len(listener.hear(9).onsets) == 2


def test_the_default_track_is_the_one_that_plays(site):
    tracks = (Track("pcm_u8", 8000, 1), Track("pcm_u8", 8000, 3, default=True), Track("pcm_u8", 8000, 1, default=True))
    samples = (b"\xff", b"\x80\x80\xc0", b"\xff")  # the second has only a centre channel
    sounds = [Sound(track, 0, 0, each * 400).packet() for track, each in enumerate(samples)]
    data = hvq_bytes(numbered(3))
    data = rewritten(data, Description(tracks=tracks), [*sounds, *records_of(data)])
    assert Listener(site.play(data), 8000).hear().peak == pytest.approx(0.5, abs=0.01)


def test_damage_to_sound_costs_no_picture_and_damage_to_pictures_no_sound(site):
    data = beeping()
    second_beep = [record for record, sound in sounds_of(data) if 160_000 < sound.ticks < 260_000]
    spoiled = data
    for record in (*second_beep, records_of(data)[8]):
        spoiled = flipped(record.end - 1, 0, spoiled)
    listener = Listener(player := site.play(spoiled))
    assert listener.hear().beep_positions() == at([0, 11, 18])
    assert player.message == "the file is damaged; frames 8 to 15 are lost"
    assert player.shows(read_hvq(io.BytesIO(data)), [*range(8), 16])


def test_a_packet_that_does_not_decode_costs_only_its_own_sound(site):
    data = beeping()
    record, sound = next(each for each in sounds_of(data) if each[1].ticks > 300_000)
    nonsense = [sound._replace(data=random.Random(0).randbytes(200)).packet(), Packet(SOUND, b"\x7e\0\0x")]
    kept = [each for each in records_of(data, side=True) if each.kind in (SOUND, *FRAME_KINDS)]
    packets = [new for each in kept for new in (nonsense if each == record else [each])]
    listener = Listener(player := site.play(rewritten(data, demuxer_of(data).description, packets)))
    assert listener.hear().beep_positions() == at(FLASHES)
    assert player.message == "a record of sound is not valid"


def test_sound_that_the_browser_cannot_decode_is_told_and_is_no_error(site):
    data = hvq_bytes(numbered(3))

    def check(track):
        player = site.play(rewritten(data, Description(tracks=(track,)), records_of(data)))
        player.run(TO_THE_END)
        assert f"cannot play the sound ({track.codec}, {track.rate} Hz)" in player.part("note").text_content()
        assert player.run("[el.frameNumber, el.error, tap.contexts.length]") == [2, None, 0]
        assert not player.part("mute").is_visible() and not player.element.locator("img").count()

    check(Track("<img src=x>", 48000, 2))
    check(Track("pcm_u8", 1, 1))
    with replaced(site, "AudioDecoder", "undefined"):
        check(Track("opus", 48000, 2))


def test_only_sound_makes_a_context_and_it_ends_with_its_video(site):
    player = site.play(hvq_bytes(numbered(3)))
    player.run(TO_THE_END)
    assert player.run("tap.contexts.length") == 0 and not player.part("mute").is_visible()
    for leave in ("el.src = ''", "el.remove()"):
        player = site.play(beeping(), autoplay="", loop="")
        player.wait("el.frameNumber > 0")
        player.run(leave)
    site.page.wait_for_function("tap.contexts.map((context) => context.state).join() === 'closed,closed'")


@pytest.mark.parametrize("part", ["stage", "mute"])
def test_autoplay_that_may_not_sound_shows_as_muted_until_a_click(page, folder, part):
    Path("a.hvq").write_bytes(beeping())
    hvq("decode", "a.hvq", "a.html")
    Path("a.html").write_text(Path("a.html").read_text().replace("<hvq-video autofocus", "<hvq-video autoplay loop"))
    page.add_init_script(path=TAP)
    # Any script that Playwright runs counts as a click, so the page itself says when it is ready.
    page.add_init_script("""setInterval(() => {
        const el = document.querySelector("hvq-video"), pressed = el?.shadowRoot?.getElementById("mute").ariaPressed;
        if (el?.frameNumber > 2) console.log(pressed, tap.contexts[0].state);
    }, 20)""")
    with page.expect_console_message(lambda message: message.type == "log") as message:
        page.goto(Path("a.html").resolve().as_uri())
    assert message.value.text == "true suspended"
    player = Player(page)
    player.part(part).click()
    player.wait("tap.contexts[0].state === 'running' && el.shadowRoot.getElementById('mute').ariaPressed === 'false'")
    assert player.run("[el.paused, el.muted]") == [False, False]


def test_the_controls_fit_with_sound(site):
    player = site.play(beeping())
    player.run("el.seek(19)")
    for width in (320, 499, 599, 600, 720):
        player.run("el.style.width = value", f"{width}px")
        controls = player.part("controls").bounding_box()
        assert (controls["width"], controls["height"]) == (width, 60)
        assert player.part("volume").bounding_box()["width"] >= 50
        assert player.part("readout").evaluate("(part) => part.scrollWidth <= part.clientWidth")

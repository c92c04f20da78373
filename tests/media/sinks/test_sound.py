"""Sound and tags on their way out, whole and in parts."""

import io
import os
from pathlib import Path

import pytest
from damaged import DATA, demuxer_of, flipped, records_of
from helpers import Pipe, hvq, needs_posix, read_hvq, write_hvq
from sounds import assert_in_step, flashing, offsets, packets_of, sounds_in, write_beeping
from videos import av, decoded_by_pyav

import hvqcodec
from hvqcodec import DamageError, decode_file, encode_file
from hvqcodec.file.description import Description, Track
from hvqcodec.file.muxer import Muxer
from hvqcodec.file.records import DESCRIPTION, SOUND
from hvqcodec.file.sound import Sound
from hvqcodec.support.byte_sink import open_sink

pytestmark = pytest.mark.usefixtures("folder")
# Each with a container to come from, its rate, and the containers that give it back as it is.
CODECS = {
    "aac": ("a.mp4", 44100, "mp4 mov mkv"),
    "libopus": ("a.mkv", 48000, "mp4 mkv"),
    "mp3": ("a.mp4", 48000, "mp4 mov mkv avi"),
    "ac3": ("a.ts", 48000, "mp4 mov mkv avi"),
    "flac": ("a.mkv", 48000, "mp4 mkv"),
    "pcm_s16le": ("a.mov", 48000, "mp4 mov mkv avi"),
    "pcm_mulaw": ("a.mov", 8000, "mov avi"),
    "adpcm_ima_wav": ("a.avi", 16000, ""),
}


def recorded(codec="aac", **options):
    name, rate, _ = CODECS[codec]
    encode_file(
        write_beeping(name, codec, rate=rate, options={"bf": "0"} if name == "a.avi" else {}, **options), "a.hvq"
    )
    return name


def notes_of(target, source="a.hvq", **options):
    decode_file(source, target, note=(notes := []).append, overwrite=True, **options)
    return "\n".join(notes)


@pytest.mark.parametrize("codec", CODECS)
def test_it_is_the_same_packets_or_else_is_converted_with_a_note(codec):
    ((name, packets),) = packets_of(recorded(codec))
    for kind in ("mp4", "mov", "mkv", "avi"):
        notes, ((new_name, new_packets),) = notes_of(f"b.{kind}"), packets_of(f"b.{kind}")
        if kind in CODECS[codec][2]:
            assert (notes, new_name) == ("", name)
            assert new_packets == packets[(kind, codec) == ("avi", "mp3") :]  # which cannot hide a priming packet
        else:
            assert f"converted from {name} to {new_name}" in notes
        assert_in_step(f"b.{kind}")
        with av.open(f"b.{kind}") as file:
            context = file.streams.audio[0].codec_context
            assert (context.layout.nb_channels, context.sample_rate) == (1, CODECS[codec][1])


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("kind", ["mp4", "mkv", "avi"])
def test_a_part_a_cut_and_a_join_stay_in_step(codec, kind):
    recorded(codec)
    notes_of(out := f"b.{kind}", start="1.48s", duration=1.5)
    assert_in_step(out, 2)
    with av.open(out) as file:
        assert file.duration / 1e6 == pytest.approx(1.52, abs=0.3 if kind == "mkv" else 0.13)
    for name, start, stop in (("x.hvq", 7, 50), ("y.hvq", 37, 73), ("z.hvq", 85, 100)):
        hvqcodec.cut("a.hvq", name, start, stop)
    notes_of(out, "y.hvq")
    assert_in_step(out, 2)
    hvqcodec.join(["x.hvq", "a.hvq", "y.hvq", "z.hvq", "y.hvq"], "all.hvq")
    notes_of(out, "all.hvq")
    assert_in_step(out, 11)


@pytest.mark.parametrize("codec", ["aac", "libopus", "mp3", "pcm_mulaw"])
def test_many_joins_do_not_add_up_for_a_player_that_ignores_the_stamps(codec):
    recorded(codec)
    hvqcodec.cut("a.hvq", "b.hvq", 7, 20)
    hvqcodec.join(["b.hvq"] * 30, "all.hvq")
    notes_of("b.mp4", "all.hvq")
    assert_in_step("b.mp4", 30, by_stamps=False)


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
def test_joining_the_pieces_of_a_file_gives_its_sound_again(codec):
    recorded(codec)
    for start, stop in ((0, 33), (33, 61), (61, None)):
        hvqcodec.cut("a.hvq", f"{start:02}.hvq", start, stop)
    hvqcodec.join(["00.hvq", "33.hvq", "61.hvq"], "all.hvq")
    assert b"".join(each.data for each in sounds_in("all.hvq")) == b"".join(each.data for each in sounds_in("a.hvq"))


@pytest.mark.parametrize("codec", ["aac", "mp3", "pcm_s16le", "pcm_mulaw"])
@pytest.mark.parametrize("kind", ["mp4", "mov", "mkv", "avi"])
def test_a_silent_stretch_keeps_its_length(codec, kind):
    recorded(codec)
    write_hvq("silent.hvq", flashing(10), fps=25)
    hvqcodec.join(["silent.hvq", "a.hvq", "silent.hvq", "a.hvq"], "all.hvq")
    notes_of(f"b.{kind}", "all.hvq")
    assert_in_step(f"b.{kind}", 8)


@pytest.mark.parametrize(("name", "gap", "converted"), [("a.flv", (0, 0), False), ("a.mp4", (0.7, 1.4), True)])
def test_avi_takes_mp3_whose_lengths_are_rounded_but_not_mp3_with_a_gap(name, gap, converted):
    encode_file(write_beeping(name, "mp3", rate=44100, gap=gap), "a.hvq")
    assert ("converted" in notes_of("b.avi")) == converted
    assert_in_step("b.avi")


@pytest.mark.parametrize(("name", "codec"), [("a.ts", "aac"), ("a.ts", "ac3"), ("a.asf", "wmav2")])
@pytest.mark.parametrize("kind", ["mp4", "mkv", "avi"])
def test_a_track_may_start_late_or_be_empty(name, codec, kind):
    encode_file(write_beeping(name, codec, start=2, options={"bf": "0"}), "a.hvq")
    assert "could not" not in notes_of(f"b.{kind}")
    assert max(map(abs, offsets(f"b.{kind}")[2:])) < (0.05 if codec == "wmav2" else 0.025)  # as ASF's times are loose
    notes_of(f"b.{kind}", frames=10)
    assert len(decoded_by_pyav(f"b.{kind}")) == 10


def test_a_broadcast_whose_sound_changes_its_format_is_converted():
    parts = [write_beeping(io.BytesIO(), format="mpegts", rate=rate).getvalue() for rate in (48000, 32000)]
    Path("a.ts").write_bytes(b"".join(parts))
    encode_file("a.ts", "a.hvq")
    assert "converted from aac to aac" in notes_of("b.mp4")
    assert_in_step("b.mp4", 8, by_stamps=False)
    assert "the format of the sound changes" in notes_of("b.mp4", Pipe(Path("a.hvq").read_bytes()))


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (("a.ts", "aac"), "mono without MPEG-TS's ADTS headers, and b.hvq has sound in aac, 44100 Hz, mono with "),
        (("a.mkv", "flac"), "a.hvq has sound in aac, 44100 Hz, mono, and b.hvq has sound in flac"),
        (("a.mkv", "aac", "aac"), "a.hvq has 1 sound track, and b.hvq has 2 sound tracks"),
    ],
)
def test_sound_that_cannot_be_joined_is_told_apart(other, words):
    recorded(count=5)
    encode_file(write_beeping(*other, rate=44100, count=5), "b.hvq")
    with pytest.raises(ValueError, match=words):
        hvqcodec.join(["a.hvq", "b.hvq"], "all.hvq")


def test_sound_from_before_the_first_frame_is_heard():
    encode_file(write_beeping("a.mkv", start=-1), "a.hvq")
    notes_of("b.mp4")
    with av.open("b.mp4") as file:
        assert next(file.decode(video=0)).time == pytest.approx(1, abs=0.03)
    assert "of sound before that are left out" in notes_of("b.avi")
    assert_in_step("b.avi")


@needs_posix("/dev/stdout")
@pytest.mark.parametrize(("codec", "kind"), [("aac", "mp4"), ("ac3", "mp4"), ("aac", "mkv"), ("mp3", "avi")])
def test_from_a_pipe_to_a_pipe(codec, kind):
    recorded(codec)
    os.symlink("/dev/stdout", f"pipe.{kind}")
    done = hvq("decode", "-", f"pipe.{kind}", "--start", 37, "--duration", 2, input=Path("a.hvq").read_bytes())
    Path(f"b.{kind}").write_bytes(done.stdout)
    assert_in_step(f"b.{kind}", 2)


def test_it_can_be_left_out_and_an_output_with_no_place_for_it_says_so():
    recorded(tags={"title": "secret"})
    hvq("decode", "a.hvq", "b.mp4", "--no-sound", "--no-tags")
    assert packets_of("b.mp4") == [] and b"secret" not in Path("b.mp4").read_bytes()
    assert "the sound is left out" in notes_of("b.y4m")
    assert notes_of("b.y4m", sound=False) == ""


@pytest.mark.parametrize("target", ["b.mp4", "b.mkv"])
def test_any_metadata_becomes_tags(target):
    metadata = {"title": "a\0b", "creation_time": "2021-03-04T05:06:07.000000Z", "robot": {"arms": 2}, "": 1}
    notes_of(target, write_hvq("a.hvq", flashing(3), metadata=metadata))
    encode_file(target, "b.hvq")
    expected = {"title": "a b", "creation_time": metadata["creation_time"], "robot": '{"arms":2}'}
    assert hvqcodec.open("b.hvq").metadata == expected
    assert "no place for these tags, which .mp4 and .mkv keep: creation_time, robot" in notes_of("b.avi")


@pytest.mark.parametrize("number", [0, 60])
def test_damage_to_a_picture_costs_no_sound(number):
    source, data = recorded(), Path("a.hvq").read_bytes()
    Path("a.hvq").write_bytes(flipped(records_of(data)[number].offset + 1, 3, data))
    with pytest.raises(DamageError, match=f"frames {number} to") as caught:
        notes_of("b.mkv")
    assert packets_of("b.mkv") == packets_of(source) and "sound" not in str(caught.value)
    assert_in_step("b.mkv", 2)


def test_damage_to_the_sound_costs_no_picture_and_says_what_it_costs():
    source, data = recorded(), Path("a.hvq").read_bytes()
    hit = [record for record in records_of(data, side=True) if record.kind == SOUND][44]
    Path("a.hvq").write_bytes(flipped(hit.offset + 1, 6, data))
    with pytest.raises(DamageError, match=r"0\.02 s of sound is lost, 1\.00 s in"):
        notes_of("b.mp4")
    assert len(packets_of("b.mp4")[0][1]) == len(packets_of(source)[0][1]) - 1
    assert offsets("b.mp4") == pytest.approx(offsets(source), abs=0.001)


@pytest.mark.parametrize("count", [30, 400])
def test_damage_to_the_start_of_the_file_costs_neither_the_sound_nor_the_tags(count):
    recorded(count=count, tags={"title": "kept"})
    data, sounds = Path("a.hvq").read_bytes(), sounds_in("a.hvq")
    first, _ = (record for record in records_of(data, side=True) if record.kind == DESCRIPTION)
    broken = data[: first.offset] + bytes(first.end - first.offset) + data[first.end :]
    assert sounds_in(io.BytesIO(broken), lambda gap: None) == sounds
    assert hvqcodec.open(io.BytesIO(broken)).metadata == {"title": "kept"}
    with pytest.raises(DamageError, match="its sound is lost"):
        notes_of("b.mp4", Pipe(broken))
    with pytest.warns(hvqcodec.DamageWarning):
        assert len(read_hvq(Pipe(broken), on_damage="skip")) == count


def crafted(track, *sounds):
    first = records_of(DATA)[0]
    muxer = Muxer(open_sink(file := io.BytesIO()), demuxer_of(DATA).header, Description(tracks=(track,)))
    muxer.write(*(sound.packet() for sound in sounds), first)
    muxer.finish()
    Path("a.hvq").write_bytes(file.getvalue())


@pytest.mark.parametrize("track", [Track("h264", 8000, 1), Track("no such", 8000, 1), Track("pcm_s16le", 1 << 24, 255)])
def test_a_track_that_is_no_sound_is_refused_with_a_way_round(track):
    crafted(track, Sound(0, 0, 1000, bytes(510)))
    with pytest.raises(ValueError, match="neither copied nor converted: --no-sound"):
        notes_of("b.mkv")
    assert notes_of("b.mkv", sound=False) == ""


def test_a_jump_in_the_sounds_times_cannot_fill_the_disk():
    track = Track("pcm_f64le", 768_000, 8, tags={"title": "\ud800"})
    crafted(track, *(Sound(0, seconds * 10**6, 1, bytes(64)) for seconds in (0, 100, 200)))
    assert notes_of("b.mov").count("too long to write out") == 1
    assert os.path.getsize("b.mov") < 10_000


def test_packets_that_cannot_be_converted_are_counted():
    crafted(Track("aac", 8000, 1), Sound(0, 0, 1000, b"\xff" * 9))
    assert "1 packet of sound track 1 could not be decoded" in notes_of("b.avi")

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import click

from ..codebook import Codebook
from ..errors import HVQValueError
from ..file.description import Track
from ..file.reader import PacketReader
from ..format.packet import BUILTIN_ID
from ..support import urls
from ..support.times import local_text
from . import common, folder_info

_MAX_LETTERS = 200


def _verify(video: PacketReader) -> dict[str, Any]:
    """Decode everything. A stream can be described in no other way."""
    decoded = keys = size = 0
    first, last, number = None, 0.0, -1
    with common.progress_bar() as advance:
        total = len(video) if video.seekable else None
        for packet, frame in video.decoded():
            decoded, keys, size = decoded + 1, keys + packet.key, size + len(packet.data)
            first, last, number = frame.time if first is None else first, frame.time or 0, packet.shown
            advance(total)
    duration = last - first + float(1 / video.fps) if first is not None else 0.0
    lost = [[frames.start, frames.stop - 1 if frames else None] for frames in video.lost]
    return {
        "frames": number + 1,
        "duration": duration,
        "bytes": size,
        "decoded": decoded,
        "key_frames": keys,
        "lost": lost,
    }


@click.command("info")
@click.argument("source", callback=common.one_file)
@click.option("--verify", is_flag=True, help="Check every checksum and decode every frame; exit with 1 on damage.")
@common.json_option
def command(source: str, verify: bool, as_json: bool) -> int:
    """Describe a .hvq file: its frames, its sound and its tags. Of a recording's folder, list the spans and the gaps.

    \b
    Examples:
      hvq info talk.hvq
      hvq info talk.hvq --verify --json
      hvq info porch
    """
    common.refuse_terminal(source)
    if common.is_folder(source):
        return folder_info.describe(source, verify, as_json)
    with common.open_despite_damage(source, threads=0) as (video, damage):
        if video.is_live and urls.is_http(source):
            raise HVQValueError(f"{video.name} is live, so it has no end to describe: hvq play and hvq decode read it")
        header, codebook = video.header, video.codebook or Codebook.builtin()
        facts: dict[str, Any] = {"format_version": header.version, "width": video.width, "height": video.height}
        facts |= _verify(video) if verify or not video.seekable else {}
        if video.seekable:
            complete = video.complete  # first, as it may find that the index is another file's
            facts |= {"frames": len(video), "duration": video.duration, "bytes": video.size()}
            facts["complete"] = complete
            if header.finished and not complete and not damage:
                damage.append("no index")
                common.say(f"{video.name} is cut short or damaged: --verify says which frames are lost")
        description, start = video.description, video.start_time
        if video.description_lost and not damage:
            damage.append("no description")
            common.say(f"the start of {video.name} is damaged: any sound and tags that it had are lost")
    facts |= {
        "fps": float(video.fps),
        "bitrate": 8 * facts["bytes"] / facts["duration"] if facts["frames"] else 0.0,
        "bpp": 8 * facts["bytes"] / max(1, facts["frames"] * video.width * video.height),
        "aspect": video.aspect and f"{video.aspect.numerator}:{video.aspect.denominator}",
        "matrix": header.matrix,
        "full_range": header.full_range,
        "lossless": bool(header.lossless) and not header.max_error,
        "max_error": header.max_error if header.lossless else None,
        "samples": header.lossless or "planes",
        "codebook": "built-in" if codebook.id == BUILTIN_ID else f"{codebook.id:#x}",
        "codebook_entries": codebook.entries,
        "start_time": start and start.isoformat(timespec="microseconds"),
        "sound": [_track_facts(track) for track in description.tracks],
        "metadata": dict(description.metadata),
        "hidden_frames": sum(run.length for run in video.numbering.runs),
    }
    if verify:
        facts["damaged"] = bool(damage)
    if as_json:
        common.print_json(facts)
    else:
        _print(facts, description.tracks)
    return int(bool(damage))


def _track_facts(track: Track) -> dict[str, Any]:
    return {"codec": track.codec, "rate": track.rate, "channels": track.channels, "tags": dict(track.tags)}


def _as_text(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _MAX_LETTERS else f"{text[:_MAX_LETTERS]}... (--json shows all)"


def _print(facts: dict[str, Any], tracks: Sequence[Track]) -> None:
    unfinished = "" if facts.get("complete", True) else " (no closing index)"
    rows = {
        "size": f"{facts['width']}x{facts['height']}"
        + (f", pixel aspect {facts['aspect']}" if facts["aspect"] else ""),
        "frames": f"{facts['frames']} at {facts['fps']:.5g} fps, {facts['duration']:.3f} s{unfinished}",
        "rate": f"{common.size_text(facts['bytes'])}, {facts['bitrate'] / 1000:.1f} kbit/s, "
        f"{facts['bpp']:.4f} bits per pixel",
        "colour": f"{facts['matrix']}, {'full' if facts['full_range'] else 'limited'} range",
        "codebook": f"{facts['codebook']}, {facts['codebook_entries']} entries",
        "format": f"version {facts['format_version']}",
    }
    if facts["start_time"]:
        rows["start"] = local_text(datetime.fromisoformat(facts["start_time"]))
    if facts["max_error"] is not None:
        del rows["codebook"]
        kept = f"within {facts['max_error']}," if facts["max_error"] else "lossless"
        samples = "16-bit grey" if facts["samples"] == "grey16" else f"{facts['samples']}; {rows['colour']}"
        rows["colour"] = f"{kept} {samples}"
    if "damaged" in facts:
        verdict = "DAMAGED" if facts["damaged"] else "no damage"
        rows["verified"] = f"{verdict}; {facts['decoded']} frames decoded, {facts['key_frames']} of them key frames"
    if facts["hidden_frames"]:
        rows["frames"] += f"; {facts['hidden_frames']} more are stored, and hidden by a cut"
    sounds = [("sound", ", ".join([str(track), *map(_as_text, track.tags.values())])) for track in tracks]
    tags = [("tag", f"{_as_text(key)}: {_as_text(value)}") for key, value in facts["metadata"].items()]
    for name, text in [*rows.items(), *sounds, *tags]:
        click.echo(f"{name:9}{common.printable(text)}")

"""`hvq info` of a recording's folder."""

import os
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import click

from ..file.description import as_datetime
from ..file.folder import Folder, Segment, spans
from ..file.records import TICKS_PER_SECOND
from ..support import locks
from ..support.times import length_text, local_text
from ..support.wording import counted
from . import common


def describe(path: str, verify: bool, as_json: bool) -> int:
    folder = Folder(path)
    names, segments = folder.names(), folder.recorded()
    runs, listed = spans(segments), {each.name for each in segments}
    unreadable = [name for name in names if name not in listed and os.path.exists(os.path.join(path, name))]
    for name in unreadable:
        common.say(f"{name} is left out: it is no segment, or its start is damaged")
    facts: dict[str, Any] = {
        "recording": locks.is_held(folder.lock_path),
        **_totals(segments),
        "duration": sum(_totals(run)["duration"] for run in runs),
        "spans": [_totals(run) | {"segments": len(run)} for run in runs],
        "gaps": [_gap(earlier[-1], later[0]) for earlier, later in pairwise(runs)],
        "segments": [
            _totals([each]) | {"name": each.name, "width": each.width, "height": each.height} for each in segments
        ],
    }
    if verify:
        facts["damaged"] = [*unreadable, *(each.name for each in segments if _is_damaged(each))]
    if as_json:
        common.print_json(facts)
    else:
        _print(facts, runs)
    return int(bool(facts.get("damaged")))


def _times(start: int, end: int) -> dict[str, Any]:
    texts = (as_datetime(clock).isoformat(timespec="microseconds") for clock in (start, end))
    return dict(zip(("start", "end"), texts, strict=True)) | {"duration": (end - start) / TICKS_PER_SECOND}


def _totals(run: Sequence[Segment]) -> dict[str, Any]:
    counts = {"frames": sum(each.frames for each in run), "bytes": sum(each.size for each in run)}
    return _times(run[0].start, run[-1].end) | counts


def _gap(earlier: Segment, later: Segment) -> dict[str, Any]:
    """Where only the clock has a break, its duration is the step, which may be negative."""
    return _times(earlier.end, later.start) | {"frames_missing": not later.follows(earlier)}


def _is_damaged(segment: Segment) -> bool:
    try:
        with common.open_despite_damage(segment.path, threads=0) as (video, damage):
            for _ in video.decoded():
                pass
    except FileNotFoundError:  # the recorder has deleted it meanwhile
        return False
    return bool(damage)


def _print(facts: dict[str, Any], runs: list[list[Segment]]) -> None:
    def amounts(totals: dict[str, Any], segments: int) -> str:
        counts = f"{counted(totals['frames'])} in {counted(segments, 'segment')}"
        return f"{length_text(totals['duration'])}, {counts}, {common.size_text(totals['bytes'])}"

    for run, span, gap in zip(runs, facts["spans"], [*facts["gaps"], None], strict=True):
        start, end = (local_text(as_datetime(clock)) for clock in (run[0].start, run[-1].end))
        click.echo(f"span     {start} to {end}: {amounts(span, len(run))}")
        if gap:
            seconds, missing = gap["duration"], gap["frames_missing"]
            step = f"the clock goes {'on' if seconds > 0 else 'back'} by {length_text(abs(seconds))}"
            click.echo(
                f"gap      {length_text(seconds) if missing and seconds >= 0 else step}"
                + ", with no frame missing" * (not missing)
            )
    click.echo(f"total    {amounts(facts, len(facts['segments']))}" + "; still recording" * facts["recording"])
    if "damaged" in facts:
        click.echo(f"verified {'DAMAGED: ' + ', '.join(facts['damaged']) if facts['damaged'] else 'no damage'}")

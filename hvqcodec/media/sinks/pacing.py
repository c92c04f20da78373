"""Fitting frames that have their own times into an output of constant rate."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from ...frame import Frame, deep_samples
from ...support.arguments import ratio
from ...support.wording import counted
from .sink import Note

_UNNOTICED_SECONDS = 0.2
MAX_REPEATS, MAX_REPEATS_PER_FRAME = 100_000, 100  # in all, and further ones for each real frame
_MAX_INTERVAL = 86_400  # seconds


def even_rate(times: Sequence[float], nominal: Fraction) -> Fraction | None:
    """The rate at which to write each frame once, if they are off the nominal rate but nearly evenly spaced."""
    if len(times) < 2 or times[-1] <= times[0]:
        return None

    def worst_error(interval: float) -> float:
        return max(abs(time - times[0] - number * interval) for number, time in enumerate(times))

    mean = (times[-1] - times[0]) / (len(times) - 1)
    if worst_error(float(1 / nominal)) < 0.25 / nominal or worst_error(mean) > _UNNOTICED_SECONDS:
        return None
    if mean > _MAX_INTERVAL:
        return None
    return ratio("the frame rate", Fraction(1 / mean).limit_denominator(max(1001, round(1001 * mean))))


def at_constant_rate(frames: Iterable[Frame], fps: Fraction, note: Note) -> Iterator[Frame]:
    """Repeat and drop frames so that each is shown at its own time, but for pauses that could fill the disk."""
    start, shown, dropped, closed = None, 0, 0, 0
    last, last_shown = None, True
    for number, frame in enumerate(frames):
        assert frame.time is not None
        start = frame.time if start is None else start
        slot = round((frame.time - start) * fps.numerator / fps.denominator)
        if slot - number > MAX_REPEATS + MAX_REPEATS_PER_FRAME * number:
            pause, closed = (slot - shown) / fps, closed + 1
            start, slot = start + float(pause), shown
            if closed == 1:
                limit = (
                    f"this output repeats at most {MAX_REPEATS:,} frames, and {MAX_REPEATS_PER_FRAME} for each real one"
                )
                note(f"a pause of {round(pause):,} s in the times is left out, as {limit}")
        while last is not None and shown < slot:
            yield last
            shown, last_shown = shown + 1, True
        dropped += not last_shown
        last, last_shown = frame, shown == slot
        if last_shown:
            yield frame
            shown += 1
    if closed > 1:
        note(f"{counted(closed - 1, 'later pause')} left out too")
    if dropped := dropped + (not last_shown):
        remedy = ".mkv" if last is not None and deep_samples(last) is not None else ".mp4"
        note(f"{counted(dropped)} left out, as this output has a constant {float(fps):g} fps: {remedy} keeps them all")

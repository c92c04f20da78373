"""Fitting frames that have their own times into an output of constant rate."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from ...frame import Frame
from ...support.arguments import ratio
from ...support.wording import counted
from .sink import Note

_UNNOTICED_SECONDS = 0.2


def even_rate(times: Sequence[float], nominal: Fraction) -> Fraction | None:
    """The rate at which to write each frame once, if they are off the nominal rate but nearly evenly spaced."""
    if len(times) < 2 or times[-1] <= times[0]:
        return None

    def worst_error(interval: float) -> float:
        return max(abs(time - times[0] - number * interval) for number, time in enumerate(times))

    mean = (times[-1] - times[0]) / (len(times) - 1)
    if worst_error(float(1 / nominal)) < 0.25 / nominal or worst_error(mean) > _UNNOTICED_SECONDS:
        return None
    return ratio("the frame rate", Fraction(1 / mean).limit_denominator(1001))


def at_constant_rate(frames: Iterable[Frame], fps: Fraction, note: Note) -> Iterator[Frame]:
    """Repeat and drop frames so that each is shown at its own time."""
    start, shown, dropped = None, 0, 0
    last, last_shown = None, True
    for frame in frames:
        assert frame.time is not None
        start = frame.time if start is None else start
        slot = round((frame.time - start) * fps.numerator / fps.denominator)
        while last is not None and shown < slot:
            yield last
            shown, last_shown = shown + 1, True
        dropped += not last_shown
        last, last_shown = frame, shown == slot
        if last_shown:
            yield frame
            shown += 1
    if dropped := dropped + (not last_shown):
        note(f"{counted(dropped)} left out, as this output has a constant {float(fps):g} fps: .mp4 keeps them all")

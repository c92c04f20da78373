"""The account of what a source failed to deliver. Reading carries on past damage, and the error comes at the end."""

from ...errors import DamageError, StreamError
from ...support.wording import counted

_PLACES_NAMED = 4


class Losses:
    """`delivered` and `lost` count frames. Times are seconds from the start of the source."""

    def __init__(self, name: str) -> None:
        self.name, self.delivered = name, 0
        self.stall_advice = ""
        self._ending: str | None = None
        self._error: type[DamageError] = DamageError
        self.forget()

    def forget(self) -> None:
        """Take back the damage so far, which has turned out to have cost nothing."""
        self.lost = self._gaps = 0
        self._places: list[str] = []
        self._spoiled: str | None = None

    def lose(self, count: int, time: float, reason: str = "") -> None:
        self.lost, self._gaps = self.lost + count, self._gaps + 1
        if len(self._places) < _PLACES_NAMED:
            self._places.append(f"at {time:.2f} s" + (f" ({reason})" if reason else ""))

    def spoil(self, time: float | None) -> None:
        """Damage that is not known to have cost a whole frame."""
        self._spoiled = self._spoiled or "is damaged" + ("" if time is None else f" from about {time:.2f} s")

    def stall(self, seconds: float) -> None:
        self.end("stalled", f"nothing came within the timeout of {seconds:g} s{self.stall_advice}", stream=True)

    def end(self, how: str, detail: str = "", stream: bool = False) -> None:
        """The source stopped before its time. `how` goes on from its name, as "is cut short" does."""
        self._ending = f"{how} after {counted(self.delivered)}" + (f": {detail}" if detail else "")
        self._error = StreamError if stream else DamageError

    def error(self) -> DamageError | None:
        parts = []
        if self.lost:
            more = f" and in {counted(self._gaps - _PLACES_NAMED, 'other place')}" * (self._gaps > _PLACES_NAMED)
            verb = "is" if self.lost == 1 else "are"
            parts.append(f"is damaged: {counted(self.lost)} {verb} lost, {', '.join(self._places)}{more}")
        elif self._spoiled:
            parts.append(f"{self._spoiled}: frames may be spoiled or lost")
        parts += [self._ending] if self._ending else []
        return self._error(f"{self.name} " + "; it ".join(parts)) if parts else None

    def check(self) -> None:
        if error := self.error():
            raise error

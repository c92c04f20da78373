"""Adding a member to a released class, whose users may keep something of their own under that name."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class overridable(Generic[Value]):
    """A property that gives way to an attribute of the instance."""

    def __init__(self, get: Callable[[Any], Value]) -> None:
        self._get, self.__doc__ = get, get.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        return self if instance is None else self._get(instance)  # type: ignore[return-value]

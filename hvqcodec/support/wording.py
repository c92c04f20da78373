"""Phrases for messages."""


def counted(count: int, noun: str = "frame") -> str:
    return f"{count} {noun}{'s' * (count != 1)}"

"""Telling a URL from a path, and showing one without its password."""

import re

LIVE_STREAM = "live.hvq"  # beside a recorder's page
_SCHEME = r"[a-zA-Z][a-zA-Z0-9+.-]+://"
_SECRET_FIELD = re.compile(r"((?:pass(?:word|wd|phrase)?|pwd|secret|token|auth|key)\w*[=:])[^&;]*", re.IGNORECASE)


def is_url(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(_SCHEME, source))


def scheme(url: str) -> str:
    return url.partition("://")[0].lower()


def is_http(source: object) -> bool:
    return is_url(source) and scheme(str(source)) in ("http", "https")


def without_password(text: str) -> str:
    """Fit to print. Passwords are often left unescaped, so everything up to the last @ goes, and so does a query."""
    match = re.fullmatch(f"(.*?{_SCHEME})(.*@)?(.*)", text, re.DOTALL)
    if not match:
        return text
    place, query, _ = match[3].partition("?")
    if "?" in (match[2] or "") and "=" in match[2]:  # the @ may have been within the query
        place, query = "***", ""
    return match[1] + ("***@" if match[2] else "") + _SECRET_FIELD.sub(r"\1***", place) + (query and "?***")

"""The tags that say something about the recording, and not just about the file that held it."""

import re
from collections.abc import Mapping
from typing import Any

_TECHNICAL = re.compile(
    r"major_brand|minor_version|compatible_brands|encoder|duration|itunsmpb|itunnorm|variant_bitrate"
    r"|wmfsdk\w+|isvbr|deviceconformancetemplate|metadatacreator|has(keyframes|video|audio|metadata|cuepoints)"
    r"|canseektoend|(data|video|audio)size|last(keyframe)?(timestamp|location)",
    re.IGNORECASE,
)
_OF_THE_VIDEO, _OF_A_TRACK = ("creation_time", "timecode"), ("language", "title")
_MAX_LETTERS, _MAX_TRACK_LETTERS = 150_000, 1000  # at 6 bytes each, the most that JSON takes, they fit the limits


def _named(tags: Mapping[str, str]) -> dict[str, str]:
    """Matroska's names are in capitals."""
    return {name.lower() if name.isupper() else name: text for name, text in tags.items()}


def file_tags(container: Any, video: Any, name: str, notes: list[str]) -> dict[str, str]:
    of_video = {key: text for key, text in _named(video.metadata).items() if key in _OF_THE_VIDEO}
    found, tags, room = of_video | _named(container.metadata), {}, _MAX_LETTERS
    if "creation_time" in found:  # an MP4 may have it in two places, which FFmpeg puts together
        found["creation_time"] = ";".join(dict.fromkeys(found["creation_time"].split(";")))
    for key, text in sorted(found.items(), key=lambda tag: len(tag[1])):
        repeated = re.search("-[a-z]{3}$", key) and found.get(key[:-4]) == text  # MP4's, once more with a language
        if _TECHNICAL.fullmatch(key) or repeated or (key == "software" and text.startswith("Lavf")):
            continue
        if (room := room - len(key) - len(text) - 1) < 0:
            notes.append(f"the tag {key[:40]} of {name} is too long to store")
        else:
            tags[key] = text
    return {key: text for key, text in found.items() if key in tags}


def track_tags(stream: Any) -> dict[str, str]:
    tags = _named(stream.metadata)
    tags.setdefault("title", tags.get("name", ""))  # which is MP4's word
    return {key: tags[key][:_MAX_TRACK_LETTERS] for key in _OF_A_TRACK if tags.get(key, "") not in ("", "und")}

"""What a file's extension leads people and programs to expect."""

import os

IMAGES = (".bmp", ".jp2", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".pnm", ".ppm", ".tif", ".tiff", ".webp")
RAW = (".yuv", ".i420", ".raw")
_OTHER_MEDIA = (
    ".264 .265 .3g2 .3gp .apng .asf .avi .avif .dv .flv .gif .h264 .h265 .heic .heif .hevc .ivf .jfif .m2ts .m2v .m4v "
    ".mjpeg .mjpg .mkv .mov .mp4 .mpeg .mpg .mts .mxf .nut .ogg .ogv .ts .vob .webm .wmv .y4m"
)


def extension(path: "str | os.PathLike[str]") -> str:
    return os.path.splitext(os.fsdecode(path))[1].lower()


def names_another_format(path: "str | os.PathLike[str]") -> bool:
    """Whether it is the name of a video or a picture that is not .hvq."""
    return extension(path) in (*IMAGES, *RAW, *_OTHER_MEDIA.split())

import pickle
import subprocess
import sys

import pytest

import hvqcodec


def test_the_core_loads_neither_opencv_nor_pyav():
    program = "import sys, hvqcodec; hvqcodec.Encoder(9, 9); hvqcodec.open; print({'cv2', 'av'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"set()"


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("errors", "HVQError HVQValueError HVQOSError FormatError DamageError DamageWarning RateWarning os_error"),
        ("frame", "Frame"),
        ("codebook", "Codebook Cascade"),
        ("transcode", "encode_file EncodeResult"),
        ("triples", "quantise render read"),
        ("analysis.metrics", "Comparison"),
    ],
)
def test_what_pickles_name_stays_where_the_first_release_had_it(module, names):
    for name in names.split():
        found = pickle.loads(f"chvqcodec.{module}\n{name}\n.".encode())
        assert (found.__module__, found.__name__) == (f"hvqcodec.{module}", name)


@pytest.mark.parametrize(
    ("name", "members"),
    [
        ("Encoder", "bitrate encode height quality reconstruction width"),
        ("Decoder", "decode"),
        ("VideoWriter", "close isOpened release url write"),
        ("SegmentWriter", "close release write"),
        (
            "VideoReader",
            "aspect close complete data duration fps frame_number frames height images metadata start_time take "
            "take_at times width",
        ),
        ("Frame", "from_bgr from_rgb full_range height matrix planes time to_bgr to_grey to_rgb u v width y"),
        ("VideoCapture", "get grab isOpened open read release retrieve set"),
        ("Codebook", "builtin entries id load save shapes tables"),
    ],
)
def test_public_classes_neither_lose_members_nor_gain_them_by_accident(name, members):
    assert [member for member in dir(getattr(hvqcodec, name)) if not member.startswith("_")] == members.split()

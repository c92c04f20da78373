import subprocess
import sys

import pytest

pytestmark = pytest.mark.usefixtures("folder")


def test_the_core_loads_neither_opencv_nor_pyav():
    program = "import sys, hvqcodec; hvqcodec.Encoder(9, 9); hvqcodec.open; print({'cv2', 'av'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program]).strip() == b"set()"

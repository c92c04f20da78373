import hypothesis
import pytest
from helpers import clip, write_hvq, y4m_bytes

from hvqcodec import _lookup

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def restore_kernels():
    yield
    _lookup.use_kernels(_lookup.KERNELS == "avx2")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def inputs(folder):
    """A working directory with in.y4m and in.hvq, both of clip(12)."""
    (folder / "in.y4m").write_bytes(y4m_bytes(clip(12)))
    write_hvq("in.hvq", clip(12))
    return folder

import hypothesis
import pytest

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

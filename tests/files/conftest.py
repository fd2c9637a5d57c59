import pytest

from fastlk.files import read


@pytest.fixture
def table(tmp_path):
    def write_and_read(text, *column, saved_as="utf-8", **options):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(saved_as))
        return read(path, *column, **options)

    return write_and_read


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.fixture
def soundfile():
    return pytest.importorskip("soundfile")

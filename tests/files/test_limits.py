"""A file beyond a limit is refused before its samples take any memory."""

import gzip
import io
import struct
import sys
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io

from fastlk.files import _sheets, _text, read

from .writing import save_ods, save_sigmf, save_workbook, wav_bytes

# Far below what any of these files claims.
LITTLE_MEMORY = 64 * 2**20


def assert_refused(path, *column, words="limit", **options):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{path.name}: .*{words}"):
            read(path, *column, **options)
        assert tracemalloc.get_traced_memory()[1] < LITTLE_MEMORY
    finally:
        tracemalloc.stop()


def hollow(path, head, size):
    """Write a file whose zeros take no room on the disk."""
    with path.open("wb") as file:
        file.write(head)
        file.truncate(len(head) + size)
    return path


def npy_header(shape, kind="<f8"):
    header = io.BytesIO()
    claim = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, claim)
    return header.getvalue()


def save_zip(path, contents, claimed):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
            archive.getinfo(name).file_size = claimed
    return path


def test_tables(tmp_path, monkeypatch):
    path, wide = tmp_path / "x.gz", gzip.compress((b"1.5," * 999 + b"2\n") * 30)
    path.write_bytes(wide + gzip.compress((b"1," * 999 + b"2\n") * 1000) * 300)
    assert_refused(path)
    path.write_bytes(gzip.compress(b"1" * 2**20) * 300)
    assert_refused(path, words="a line is longer")
    path.write_bytes(gzip.compress(b"1.5," * 70_000 + b"\n"))
    assert_refused(path, words="channels")
    assert_refused(hollow(tmp_path / "x.csv", b"1.5\n" * 2**19, 2**32), words="bytes")
    monkeypatch.setattr(_text, "_MOST_BYTES", 2**27)  # unpacking all 4 GiB takes seconds
    path.write_bytes(gzip.compress((b"1.5" + b" " * 1020 + b"\n") * 1024) * 200)
    assert_refused(path, words="bytes")


def test_plain_binary_files(tmp_path):
    wav = wav_bytes(np.zeros((1, 0)), 2)[:-4] + struct.pack("<I", 2**30)
    for name, head in [("x.wav", wav), ("x.npy", npy_header((2**29,), "<i2")), ("x.s16", b"")]:
        assert_refused(path := hollow(tmp_path / name, head, 2**30))
        assert read(path, fs=1, start=2**29 - 9).samples.size == 9
    assert_refused(
        hollow(tmp_path / "x.npy", npy_header((9, 10**5)), 10**7), axis=0, words="channels"
    )
    meta = save_sigmf(tmp_path, np.zeros(9), "ri8", num_channels=10**9)
    assert_refused(meta, words="channels")
    assert_refused(hollow(meta, b"{", 2**29), words="metadata")


def test_npz(tmp_path):
    path = tmp_path / "x.npz"
    assert_refused(save_zip(path, {"x.npy": npy_header((10**9,))}, 10**10), stop=9)
    arrays = {"time.npy": npy_header((10**8,)), "x.npy": npy_header((9, 10**8))}
    assert_refused(save_zip(path, arrays, 10**10))
    long_header = b"\x93NUMPY\2\0\xff\xff\xff\x7f" + b" " * 999
    assert_refused(save_zip(path, {"x.npy": long_header}, 2**31), words="header claims")


def test_mat(tmp_path):
    def packed(content):
        return struct.pack("<II", 15, len(data := zlib.compress(content))) + data

    scipy.io.savemat(path := tmp_path / "x.mat", {})
    header = path.read_bytes()
    path.write_bytes(header + packed(struct.pack("<II", 14, 10**9) + bytes(999)) * 2)
    assert_refused(path)
    assert_refused(hollow(path, header, 2 * 10**9))
    count = 2 * 10**6
    cell = struct.pack("<4I4I2I", 6, 8, 1, 0, 5, 8, count, 1, 0x10001, ord("c"))
    cell += struct.pack("<II", 14, 0) * count
    path.write_bytes(header + packed(struct.pack("<II", 14, len(cell)) + cell))
    with pytest.raises(ValueError, match=r"limit.*cells"):
        read(path)


def test_hdf5(tmp_path, h5py):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file.create_dataset("chunk", (99,), "i1", maxshape=(None,), chunks=(10**9,), compression=1)
        file.create_dataset("records", (10**6,), [("x", "f4"), ("text", "S9000")], chunks=(9,))
        file.create_dataset("run/time", (10**8,), "f8", chunks=(999,))
        file.create_dataset("run/y", (9, 10**8), "f8", chunks=(1, 999))
    for name in ("chunk", "records.x", "run/y"):
        assert_refused(path, name)


def test_flac(tmp_path, soundfile):
    soundfile.write(path := tmp_path / "x.flac", np.zeros(9000), 8000)
    content = path.read_bytes()
    path.write_bytes(content[:22] + b"\xff" * 4 + content[26:])  # its count of samples
    assert_refused(path)
    assert read(path, stop=0.5).samples.size == 4000


def test_spreadsheets(tmp_path):
    path = save_workbook(tmp_path / "x.xlsx", {"a": [[1], *[[]] * 20_000, [None] * 16_000 + [1]]})
    assert_refused(path)
    assert_refused(save_zip(path, {"xl/workbook.xml": b""}, 2**31))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's memory")
def test_a_sheet_that_repeats_one_cell(tmp_path, monkeypatch):
    monkeypatch.setattr(_sheets, "_MOST_MEMORY", 2**28)
    pytest.importorskip("python_calamine")
    cell = 'table:number-columns-repeated="90" office:value-type="float" office:value="1"'
    row = f'<table:table-row table:number-rows-repeated="1000000"><table:table-cell {cell}/>'
    save_ods(path := tmp_path / "x.ods", {"a": f"{row}</table:table-row>"})
    assert_refused(path)

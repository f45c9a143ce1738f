"""Only what is asked for is read, and what is too large is refused from its header."""

import json
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import dasmodel
from dasmodel.parsing import deferred
from tests.dasmodel.files.test_channels import cell, save_hdf5, save_v73
from tests.known import gaussian

pytestmark = pytest.mark.filterwarnings("error")
ARRAY = gaussian(7, 9, 2, 3)


def save_classic(path, array, records=False):
    with scipy.io.netcdf_file(path, "w") as file:
        for name, length in zip("abcd", array.shape, strict=True):
            file.createDimension(name, None if records and name == "a" else length)
        for name, part in (("re", array.real), ("im", array.imag)):
            file.createVariable(name, "d", tuple("abcd"))[:] = part


WRITERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, H: np.save(path, np.asfortranarray(H.astype(">c16"))),
    "fields.npy": lambda path, H: np.save(path, np.rec.fromarrays([H.real, H.imag], names="re,im")),
    "h.npz": np.savez,
    "h.h5": save_hdf5,
    "v7.mat": lambda path, H: scipy.io.savemat(path, {"H": H}),
    "v73.mat": lambda path, H: save_v73(path, {"H": H}),
    "cells.mat": lambda path, H: save_v73(path, {"H": cell(*(cell(*case) for case in H))}),
    "fixed.nc": save_classic,
    "records.nc": lambda path, H: save_classic(path, H, records=True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_ranges_take_the_same_entries_from_every_format(tmp_path, monkeypatch, name):
    monkeypatch.setattr(deferred, "_SMALL_READ", 64)  # as if the gaps were long
    WRITERS[name](path := tmp_path / name, ARRAY)
    batch = dasmodel.read(path, 1, axes="case=1+4:6,subcarrier=1:4+5:9,rx=1,tx", wideband=True)
    assert np.array_equal(batch.H, ARRAY[np.ix_([1, 4, 5], [1, 2, 3, 5, 6, 7, 8], [1], range(3))])


def test_results_carry_their_positions_in_the_file(command):
    np.save("h.npy", ARRAY)
    finished = command("solve h.npy --power-limit 1 --json --axes user=1+4:6,time=8,rx,tx")
    assert [(r["index_user"], r["index_time"]) for r in finished.objects] == [
        (1, 8),
        (4, 8),
        (5, 8),
    ]
    assert "user 1 and 4 to 5; time 8 alone" in finished.err


@pytest.mark.parametrize("positions", ["0:3+2:5", "4+1", "1+", "", "1:3+5:99"])
def test_ranges_that_overlap_fall_or_overrun_are_refused(tmp_path, positions):
    np.save(tmp_path / "h.npy", ARRAY)
    with pytest.raises(dasmodel.InputError, match=r"do not overlap|from 0 to 6"):
        dasmodel.read(tmp_path / "h.npy", 1, axes=f"case={positions},time,rx,tx")


CAPPED = """
import json, resource, sys
import h5py, psutil, scipy.io, dasmodel, fastsolvers
room = psutil.Process().memory_info().vms + 100 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (room, room))
for path, keywords in json.loads(sys.argv[1]):
    try:
        strategy = keywords.pop("strategy", None)
        batch = dasmodel.read(path, **{"power_limits": 1} | keywords)
        print(fastsolvers.select(batch[0], strategy) if strategy else batch.H.shape)
    except dasmodel.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it takes a cap on memory, and sparse files")
def test_each_limit_holds_under_a_cap_on_memory(tmp_path):
    def unwritten(*shape):
        with h5py.File(tmp_path / (name := f"{shape}.h5"), "w") as file:
            file.create_dataset("H", shape, complex, chunks=True)
        return name

    for name, shape in (("wide.npy", (10_000, 20_000)), ("long.npy", (4, 4, 10**8))):
        with (tmp_path / name).open("wb") as file:
            header = {"descr": "<c16", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            file.flush()
            with zipfile.ZipFile(tmp_path / name.replace("npy", "npz"), "w") as archive:
                archive.write(tmp_path / name, "H.npy")
            file.truncate(file.tell() + 16 * np.prod(shape))
    scipy.io.savemat(tmp_path / "wide.mat", {"H": scipy.sparse.csc_array((10_000, 20_000))})
    with (tmp_path / "long.csv").open("wb") as file:
        file.write(b"1,2\n" * 200)
        file.truncate(2**28 + 1)
    np.save(tmp_path / "small.npy", gaussian(1, 23))

    band, ten = {"axes": "subcarrier,rx,tx", "wideband": True}, {"axes": "rx,tx,case=50:60"}
    wide = (unwritten(10_000, 20_000), "wide.npy", "wide.npz", "wide.mat")
    expected = [
        *((name, {}, "20,000 transmit antennas: give 1 to 8,192") for name in wide),
        (unwritten(10**5, 1025), {"axes": "case,rau"}, "RAUs: give 1 to 1,024"),
        ("small.npy", {"axes": "rx,rau", "strategy": "exhaustive"}, "22"),
        (unwritten(10**5, 257), {"axes": "case,rx"}, "receive antennas: give 1 to 256"),
        (unwritten(2**20 + 1, 4, 4), band, "subcarriers: give 1 to 1,048,576"),
        (unwritten(2**20, 3, 11), band, "entries in one problem: give 1 to 33,554,432"),
        (unwritten(4, 4, 2**24 + 1), {"axes": "rx,tx,case"}, "limit of 4 GiB"),
        ("long.npz", ten, "limit of 4 GiB"),
        ("long.csv", {}, "limited to 256 MiB"),
        ("small.npy", {"noise_power": 1e-30}, "limit of 200 dB"),
        ("small.npy", {"power_limits": 1e61}, "between 1e-60 and 1e+60"),
        *((name, ten, "(10, 4, 4)") for name in ("long.npy", unwritten(4, 4, 10**8))),
    ]
    command = [sys.executable, "-c", CAPPED, json.dumps([each[:2] for each in expected])]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    (tmp_path / "long.npy").unlink()
    assert done.returncode == 0, done.stderr
    for (_, _, cause), line in zip(expected, done.stdout.splitlines(), strict=True):
        assert cause in line


def test_check_reads_only_the_cases_that_it_is_asked_for(command):
    with h5py.File("large.mat", "w") as file:
        file.create_dataset("H", (10**9, 2, 3), complex, chunks=(1, 2, 3))[5:7] = ARRAY[0, :2]
    words = "check --solver newton --workers 1 --problem large.mat --power-limit 1W --axes"
    finished = command(words, "case=5:7,rx,tx")
    assert finished.code == 0, finished
    assert "0 of 2 answers" in finished.out

"""What each binary format does beyond holding an array."""

import gzip
import os
import pickle
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import dasmodel
from dasmodel import InputError
from dasmodel.parsing import contents
from tests.known import gaussian, public_file

H = gaussian(2, 3)


def matrix(path, **keywords):
    return dasmodel.read(path, 1.0, **keywords).H[0]


def save_netcdf(path, stored, attributes, classic):
    if classic:
        with scipy.io.netcdf_file(path, "w") as file:
            file.createDimension("n", len(stored))
            variable = file.createVariable("h", stored.dtype, ("n",))
            variable[:] = stored
            for name, value in attributes.items():
                setattr(variable, name, np.array([value]).ravel() if name != "_Unsigned" else value)
    else:
        with h5py.File(path, "w") as file:
            file.attrs["_NCProperties"] = "version=2"
            file.create_dataset("h", data=stored).attrs.update(attributes)
    return contents.read(path)["h"]


@settings(max_examples=30)
@given(
    stored=st.lists(st.integers(-3, 3), min_size=1, max_size=6),
    scale=st.floats(1e-6, 10),
    offset=st.floats(-1, 1),
    mark=st.sampled_from(["_FillValue", "missing_value"]),
    classic=st.booleans(),
)
def test_netcdf_is_masked_and_then_unpacked(tmp_path_factory, stored, scale, offset, mark, classic):
    attributes = {"scale_factor": scale, "add_offset": offset, mark: np.int16(2)}
    path = tmp_path_factory.getbasetemp() / "packed.nc"
    found = save_netcdf(path, np.array(stored, np.int16), attributes, classic)
    expected = [np.nan if n == 2 else n * scale + offset for n in stored]
    assert np.array_equal(found, expected, equal_nan=True)


@pytest.mark.parametrize("classic", [True, False])
@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.float32([1, 9.969209968386869e36]), {}, [1, np.nan]),
        (np.float32([1, -999.9]), {"missing_value": -999.9}, [1, np.nan]),
        (np.int16([1, -32767]), {}, [1, np.nan]),
        (np.int16([-1, 5, 11]), {"valid_range": np.int16([0, 10])}, [np.nan, 5, np.nan]),
        (np.int8([1, -2]), {"_Unsigned": "true"}, [1, 254]),
    ],
)
def test_netcdfs_other_conventions(tmp_path, stored, attributes, expected, classic):
    found = save_netcdf(tmp_path / "h.nc", stored, attributes, classic)
    assert np.array_equal(found, expected, equal_nan=True)


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_octaves_hdf5_holds_what_its_mat_file_does(tmp_path):
    script = """H = reshape((1:6) + 2i, 2, 3); R = int16(reshape(1:24, 2, 3, 4)); r = 2:2:8;
        c = {H, 2*H; 3*H, 4*H; 5*H, 6*H}; s.H = H; s.note = 'lab'; a = struct('H', {H, 2*H});
        e = []; save -hdf5 o.h5; save -v7 o.mat"""
    subprocess.run(["octave", "-qf", "--eval", script], cwd=tmp_path, capture_output=True)
    ours, theirs = (contents.read(tmp_path / name) for name in ("o.h5", "o.mat"))
    assert ours.keys() == theirs.keys() == {"H", "R", "r", "c", "s.H", "s.note", "a.H", "e"}
    for name, value in theirs.items():
        assert np.shape(ours[name]) == np.shape(value)
        assert all(map(np.array_equal, np.ravel(ours[name]), np.ravel(value)))


@pytest.mark.parametrize("version", ["v7", "v73"])
def test_matlabs_strings_are_no_channel(version):
    with pytest.raises(InputError, match=r"a MATLAB string.*give a file with an array"):
        matrix(public_file(f"matio_string_{version}.mat"))


@pytest.mark.parametrize("variable", [None, "H"])
def test_a_channel_beside_matlabs_strings(tmp_path, variable):
    scipy.io.savemat(path := tmp_path / "h.mat", {"H": H})
    path.write_bytes(public_file("matio_string_v7.mat").read_bytes() + path.read_bytes()[128:])
    assert np.array_equal(matrix(path, variable=variable), H)


def test_an_object_in_a_v73_file_is_passed_over(tmp_path):
    with h5py.File(path := tmp_path / "h.mat", "w", userblock_size=512) as file:
        file["H"], file["T"] = H.T, np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])
        file["T"].attrs["MATLAB_class"] = np.bytes_("table")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3")
    assert np.array_equal(matrix(path), H)
    with pytest.raises(InputError, match="a MATLAB table"):
        matrix(path, variable="T")


def test_links_are_followed_within_the_file_alone(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["H"] = H
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file["runs/first"], file["outside"] = H, h5py.ExternalLink("other.h5", "/")
        links = {"runs/last": "first", "all": "/runs", "runs/up": "/", "loop": "/loop"}
        for name, target in (links | {"lost": "/none", "away": "/outside/H"}).items():
            file[name] = h5py.SoftLink(target)
    for variable in (None, "runs/last", "all.last", "runs.up.all.first"):
        assert np.array_equal(matrix(path, variable=variable), H)
    for variable, cause in (("loop", "not there"), ("lost", "not there"), ("away", "another file")):
        with pytest.raises(InputError, match=cause):
            matrix(path, variable=variable)


@pytest.mark.skipif(os.name != "posix", reason="it takes a POSIX lock")
def test_a_locked_file_is_not_called_damaged(tmp_path):
    import fcntl

    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file["H"] = H
    with path.open() as holder:
        fcntl.flock(holder, fcntl.LOCK_EX)
        with pytest.raises(InputError, match="locked by a program"):
            matrix(path)


def test_compression_plugins_are_loaded_or_named(tmp_path):
    script = """import h5py, hdf5plugin, numpy
with h5py.File("h.h5", "w") as file:
    file.create_dataset("H", data=numpy.ones((20, 30)), **hdf5plugin.Zstd())"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    with h5py.File(tmp_path / "h.h5", "a") as file:
        unknown = {"compression": 40000, "allow_unknown_filter": True, "chunks": (2, 3)}
        file.create_dataset("G", (2, 3), float, **unknown).id.write_direct_chunk((0, 0), b"packed")
    assert np.array_equal(matrix(tmp_path / "h.h5", values="amplitude"), np.ones((20, 30)))
    with pytest.raises(InputError, match="HDF5 plugin 40000"):
        matrix(tmp_path / "h.h5", variable="G")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"1,2"), "unpack it"),
        (pickle.dumps([1, 2]), "pickle"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "workbook"),
        (b"CDF\x05\0\0\0\0", "nccopy"),
        (b"! VNA\n# MHz S DB R 50\n1 2 3\n", "Touchstone"),
        (b"# Created by Octave 7\n1 2\n", "Octave's own text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named_whatever_their_suffix(tmp_path, data, cause):
    (tmp_path / "h.mat").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        matrix(tmp_path / "h.mat")


@pytest.mark.parametrize("title", ["PK", "PAR1", "CDF", "x" * 126 + "IM", "# H"])
def test_text_that_starts_like_another_format(tmp_path, title):
    (tmp_path / "h.mat").write_text(f"{title}\n1,2\n", encoding="utf-8")
    assert matrix(tmp_path / "h.mat", values="amplitude").tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("real", "imaginary"),
    [("real", "imag"), ("Hr", "Hi"), ("csi_I", "csi_Q"), ("g/real", "g/imag")],
)
def test_parts_as_two_variables(tmp_path, real, imaginary):
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file[real], file[imaginary] = H.real, H.imag
    assert np.array_equal(matrix(path, variable=f"{real},{imaginary}"), H)
    with pytest.raises(InputError, match="the real part comes first"):
        matrix(path, variable=f"{imaginary},{real}")
    for half in (real, imaginary):
        with pytest.warns(UserWarning, match="lies beside it"):
            matrix(path, variable=half)


def test_a_magnitude_and_a_phase_are_not_taken_for_parts(tmp_path):
    np.savez(tmp_path / "h.npz", H_mag=abs(H), H_phase_deg=np.angle(H, deg=True))
    with pytest.raises(InputError, match="a magnitude and a phase"):
        matrix(tmp_path / "h.npz", variable="H_mag,H_phase_deg")
    with pytest.warns(UserWarning, match="H_phase_deg lies beside it"):
        matrix(tmp_path / "h.npz", variable="H_mag")

import json
import os
import uuid
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from dasmodel import InputError
from dasmodel.channels import arrangement
from dasmodel.parsing import contents
from tests.known import gaussian, public_file

H = gaussian(2, 5)


def read(path, variable=None, axes=None, antennas=None):
    with contents.reading(path):
        name, value = contents.choose(contents.read(path, variable), variable)
        return arrangement.arrange(name, value, axes, antennas)[0]


def cell(*items):
    array = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        array[0, k] = item
    return array


def save_v73(path, variables):
    """As MATLAB does: axes reversed, complex as a compound, and a cell as references."""

    def store(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for key, item in value.items():
                store(inner, key, item)
        elif value.dtype == object:
            hidden = group.file.require_group("#refs#")
            stored = [store(hidden, uuid.uuid4().hex, item) for item in value.flat]
            references = np.array([item.ref for item in stored], h5py.ref_dtype)
            group[name] = references.reshape(value.shape).T
        else:
            parts = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
            group[name] = np.asarray(parts)
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, matrix):
    with h5py.File(path, "w") as file:
        file["run/H"] = matrix


def save_classic(path, matrix, version=1):
    with scipy.io.netcdf_file(path, "w", version=version) as file:
        for name, length in zip(("rx", "tx"), matrix.shape, strict=True):
            file.createDimension(name, length)
        for name, part in (("H_re", matrix.real), ("H_im", matrix.imag)):
            file.createVariable(name, "d", ("rx", "tx"))[:] = part


def save_long(path, matrix):
    rx, tx = np.indices(matrix.shape).reshape(2, -1)
    parts = {"real": matrix.real.ravel(), "imag": matrix.imag.ravel()}
    pd.DataFrame({"tx": tx, "rx": rx, **parts}).to_parquet(path)


WRITERS = {
    "classic.nc": save_classic,
    "offset.nc": lambda path, H: save_classic(path, H, version=2),
    "long.parquet": save_long,
    "parts.npz": lambda path, H: np.savez(path, imagH=H.imag, realH=H.real),
    "parts.mat": lambda path, H: scipy.io.savemat(path, {"s": {"re": H.real, "im": H.imag}}),
    "v4.mat": lambda path, H: scipy.io.savemat(path, {"H": H}, format="4"),
    "v5.mat": lambda path, H: scipy.io.savemat(path, {"H": H, "fc": 2.4e9, "note": "indoor"}),
    "v7.mat": lambda path, H: scipy.io.savemat(path, {"s": {"H": H}}, do_compression=True),
    "v73.mat": lambda path, H: save_v73(path, {"s": {"H": H}}),
    "c.npy": np.save,
    "fortran.npy": lambda path, H: np.save(path, np.asfortranarray(H.astype(">c16"))),
    "h.npz": lambda path, H: np.savez_compressed(path, H=H),
    "h.h5": save_hdf5,
    "h.txt": np.savetxt,
    "h.json": lambda path, H: path.write_text(
        json.dumps({"real": H.real.tolist(), "imag": H.imag.tolist()})
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8)
@given(rx=st.integers(1, 4), tx=st.integers(2, 4), scale=st.sampled_from([1e-9, 1.0, 1e4]))
def test_every_format_gives_the_same_matrix(tmp_path_factory, name, rx, tx, scale):
    WRITERS[name](path := tmp_path_factory.getbasetemp() / name, matrix := scale * gaussian(rx, tx))
    [cases] = read(path)
    assert np.array_equal(cases.H, [matrix])


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "h.txt"])
@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.95])
def test_a_cut_off_file_is_refused(tmp_path, name, kept):
    WRITERS[name](path := tmp_path / name, H)
    os.truncate(path, int(kept * path.stat().st_size))
    with pytest.raises(InputError, match=f"{name}: .*(empty|cut)"):
        read(path)


@pytest.mark.parametrize("dtype", [np.complex64, np.float32, np.int16])
def test_narrow_types_keep_their_values(tmp_path, dtype):
    np.save(tmp_path / "h.npy", array := np.array([[30000, -2]], dtype))
    assert np.array_equal(read(tmp_path / "h.npy")[0].H, [array])


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
class TestCells:
    def test_of_raus(self, tmp_path, save):
        save(tmp_path / "h.mat", {"H": cell(H[:, :3], H[:, 3:4], H[:, 4:])})
        [cases] = read(tmp_path / "h.mat", axes="rau,rx,tx")
        assert cases.antennas == (3, 1, 1)
        assert np.array_equal(cases.H, [H])

    def test_of_cases_of_different_sizes(self, tmp_path, save):
        save(tmp_path / "h.mat", {"H": cell(H, 2 * H, H[:1])})
        first, second = read(tmp_path / "h.mat", axes="case,rx,tx")
        assert np.array_equal(first.H, [H, 2 * H])
        assert np.array_equal(second.H, [H[:1]])

    def test_of_cases_of_raus(self, tmp_path, save):
        save(tmp_path / "h.mat", {"H": cell(*(cell(k * H[:, :3], k * H[:, 3:]) for k in (1, 2)))})
        [cases] = read(tmp_path / "h.mat", axes="case,rau,rx,tx")
        assert cases.antennas == (3, 2)
        assert np.array_equal(cases.H, [H, 2 * H])

    @pytest.mark.parametrize(("raus", "users"), [(1, 1), (2, 1), (1, 3), (2, 3)])
    def test_of_structs_of_cells_of_structs(self, tmp_path, save, raus, users):
        array = gaussian(raus, users, 2, 4, 3)
        sites = [{"user": cell(*({"channel": H} for H in rau))} for rau in array]
        save(tmp_path / "h.mat", {"ds": cell(*sites)})
        [cases] = read(tmp_path / "h.mat", "ds.user.channel", "rau,user,rx,tx,subcarrier=1")
        assert cases.antennas == (4,) * raus
        assert np.array_equal(cases.H, np.concatenate(array[..., 1], axis=-1))

    def test_of_subcarriers_and_of_paths(self, tmp_path, save):
        save(tmp_path / "h.mat", {"H": cell(H, 2 * H, 4 * H)})
        value = contents.read(tmp_path / "h.mat")["H"]
        [cases], _ = arrangement.arrange("H", value, "subcarrier=1:3,rx,tx", None, wideband=True)
        assert np.array_equal(cases.H, [[2 * H, 4 * H]])
        assert np.allclose(read(tmp_path / "h.mat", axes="path,rx,tx")[0].H, [7 * H])

    def test_are_never_guessed(self, tmp_path, save):
        save(tmp_path / "h.mat", {"H": cell(H, H)})
        with pytest.raises(InputError, match=r"1 x 2 cell.*axes='case,rx,tx'.*rau"):
            read(tmp_path / "h.mat")


@given(st.permutations(range(5)))
def test_any_order_of_axes(order):
    names, array = ["user", "time", "rx", "rau", "tx"], gaussian(2, 3, 4, 5, 6)
    axes = ",".join(names[k] for k in order)
    [cases], _ = arrangement.arrange("H", array.transpose(order), axes, None)
    assert cases.antennas == (6,) * 5
    expected = array[cases.positions["user"], cases.positions["time"]].reshape(6, 4, 30)
    assert np.array_equal(cases.H, expected)
    assert len(set(zip(*cases.positions.values(), strict=True))) == 6


@given(st.permutations(range(8)), st.booleans())
def test_planar_arrays_paths_parts_and_subcarriers_in_any_order(order, wideband):
    names = ["user", "subcarrier", "rx", "rau", "tx", "tx", "path", "complex"]
    array = np.random.default_rng(0).integers(-99, 99, (2, 3, 2, 2, 3, 4, 2, 2), np.int8)
    axes = ",".join(names[k] for k in order)
    [cases], _ = arrangement.arrange("H", array.transpose(order), axes, None, wideband)
    expected = (array @ [1, 1j]).sum(-1)
    if order.index(5) < order.index(4):  # the file's last tx axis varies fastest
        expected = expected.swapaxes(-1, -2)
    expected = expected.reshape(2, 3, 2, 24)[
        tuple(cases.positions[n] for n in names[: 2 - wideband])
    ]
    assert cases.antennas == (12, 12)
    assert np.array_equal(cases.H, expected)


@pytest.mark.parametrize(
    ("axes", "shape", "antennas"),
    [
        ("snapshot,rau", (2, 1, 5), (1,) * 5),
        ("rx,time", (5, 2, 1), (1,)),
        ("rx,rx", (1, 10, 1), (1,)),
        ("user,tx=1:4", (2, 1, 3), (3,)),
    ],
)
def test_an_absent_axis_is_one_antenna(axes, shape, antennas):
    [cases], _ = arrangement.arrange("H", H, axes, None)
    assert (cases.H.shape, cases.antennas) == (shape, antennas)


def test_too_many_subcarriers_are_refused_before_they_are_copied():
    terabytes = np.broadcast_to(np.float32(1), (10**9, 16, 16))
    with pytest.raises(InputError, match="1,000,000,000 subcarriers"):
        arrangement.arrange("H", terabytes, "subcarrier,rx,tx", None, wideband=True)


@pytest.mark.parametrize(
    ("shape", "axes", "count", "last"),
    [
        (
            (2, 1, 3, 2, 4, 5, 6),
            "batch,receiver,rx,transmitter,tx,time=1,subcarrier",
            12,
            lambda a: a[-1, 0, :, :, :, 1, -1].reshape(3, 8),
        ),
        ((5, 2, 4, 3), "user,rx,tx,subcarrier=0", 5, lambda a: a[-1, :, :, 0]),
        ((2, 4, 3, 5), "rx,tx,subcarrier,snapshot", 15, lambda a: a[:, :, -1, -1]),
    ],
    ids=["Sionna", "DeepMIMO", "QuaDRiGa"],
)
def test_the_simulators_orders(shape, axes, count, last):
    array = gaussian(*shape).astype(np.complex64)
    [cases], _ = arrangement.arrange("H", array, axes, None)
    assert len(cases.H) == count
    assert np.array_equal(cases.H[-1], last(array))


@pytest.mark.parametrize(
    ("axes", "antennas", "message"),
    [
        (None, None, "2 x 5 x 3 complex128: say what each axis is"),
        ("rx,tx", None, "names 2 axes"),
        ("rx,tx,time=3", None, "from 0 to 2"),
        ("rx,tz,case", None, "'tz'"),
        ("rx,tx,complex", None, "a real array and a length of 2"),
        ("rx,tx,time=2:2", None, "first:end"),
        ("rx,tx,case,rau", None, "names 4 axes"),
        ("rx,tx,case", (1, 1), "or the order in axes"),
    ],
)
def test_wrong_axes_are_refused_and_no_transpose_is_guessed(axes, antennas, message):
    with pytest.raises(InputError, match=message):
        arrangement.arrange("H", gaussian(2, 5, 3), axes, antennas)


def test_several_variables_are_listed(tmp_path):
    np.savez(tmp_path / "h.npz", up=H, down=H.T)
    with pytest.raises(InputError, match=r"'up' \(2 x 5 .*'down' \(5 x 2 .*with variable"):
        read(tmp_path / "h.npz")
    assert np.array_equal(read(tmp_path / "h.npz", "down")[0].H, [H.T])
    np.savez(tmp_path / "h.npz", up=H, down=H)
    with pytest.raises(InputError, match=r"holds 'up', 'down' \(2 x 5 complex128\): choose"):
        read(tmp_path / "h.npz")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    np.save(tmp_path / "h.npy", np.array([Trap()]))
    np.savez(tmp_path / "h.npz", H=np.array([Trap()]))
    for name in ("h.npy", "h.npz"):
        with pytest.raises(InputError, match="pickled"):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    shape = (10**6, 10**6)
    with (tmp_path / "h.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive:
        archive.write(tmp_path / "h.npy", "H.npy")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", shape, complex, chunks=(8, 8))
    for name in ("h.npy", "h.npz", "h.h5"):
        with pytest.raises(InputError, match="above the limit of 4 GiB"):
            read(tmp_path / name)


@pytest.mark.parametrize("version", ["v6", "v7", "v73"])
def test_files_that_matlab_itself_saved(version):
    [cases] = read(public_file(f"matjl_complex_{version}.mat"))
    assert cases.H.tolist() == [[[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]]


@pytest.mark.parametrize("variable", ["csi", "csi_scaled"])
def test_measured_wifi_channels(variable):
    path = public_file("csikit_log.all_csi.6.7.6.mat")
    loaded = [H for cases in read(path, variable, "packet,tx,rx,subcarrier") for H in cases.H]
    packets = scipy.io.loadmat(path)[variable].flat
    arrays = [packet["csi"].item() if packet.dtype.names else packet for packet in packets]
    expected = [array[:, :, k].T for array in arrays for k in range(30)]
    assert len(loaded) == len(expected) == 29 * 30
    assert all(map(np.array_equal, loaded, expected))

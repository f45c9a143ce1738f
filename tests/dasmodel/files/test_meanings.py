"""What a file's numbers and axes mean: from the file itself, or from the options."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io

import dasmodel
import fastsolvers
from dasmodel import InputError
from tests.known import gaussian

pytestmark = pytest.mark.filterwarnings("error")
H = gaussian(2, 3)
GAINS = abs(H) ** 2


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(array, **keywords):
    np.save("h.npy", array)
    return dasmodel.read("h.npy", 1, **keywords).H


@pytest.mark.parametrize("entries", [GAINS, H.real, -70 + H.real, GAINS + 0j])
def test_real_numbers_are_amplitudes_with_one_warning(entries):
    with pytest.warns(UserWarning, match="every entry is real.*3 antennas.*decibels") as heard:
        assert np.array_equal(read(entries), [entries])
    assert len(heard) == 1
    assert ("power gains" in str(heard[0].message)) == (entries.real.min() > 0)


@pytest.mark.parametrize(
    ("values", "entries"), [("amplitude", abs(H)), ("power", GAINS), ("db", 10 * np.log10(GAINS))]
)
def test_values_says_what_they_are(values, entries):
    assert np.allclose(read(entries, values=values), abs(H), rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("entries", "keywords", "cause"),
    [
        (H, {"values": "power"}, "these are complex"),
        (-GAINS, {"values": "power"}, "values='db'"),
        (GAINS, {"values": "watts"}, "amplitude, power, db"),
        (GAINS, {"values": "db", "axes": "tx,path"}, "no phases"),
        (GAINS * [1, np.nan, 1], {"values": "db"}, "missing entry"),
    ],
)
def test_values_that_cannot_be_are_refused(entries, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read(entries, **keywords)


def test_decibels_are_converted_once():
    pd.DataFrame({"ap": [0, 1], "gain_db": [-20, 20]}).to_csv("h.csv")
    with pytest.warns(UserWarning, match="read as gains in dB"):
        batch = dasmodel.read("h.csv", 1, variable="gain_db", values="db")
    assert batch.H.tolist() == [[[0.1, 10]]]
    with pytest.raises(InputError, match="header says decibels"):
        dasmodel.read("h.csv", 1, variable="gain_db", values="power")


def test_a_real_column_among_complex_ones_brings_a_warning():
    table = np.column_stack([[2.4, 2.5, 2.6], H.T])
    with pytest.warns(UserWarning, match="antenna 0 .*index or a frequency"):
        read(table)
    assert np.array_equal(read(table, values="amplitude"), [table])


def test_pandas_column_numbers_above_real_gains_are_no_row():
    pd.DataFrame(GAINS).to_csv("h.csv", index=False)
    with pytest.warns(UserWarning, match="line 1 is read as column numbers"):
        assert np.array_equal(dasmodel.read("h.csv", 1, values="power").H, [np.sqrt(GAINS)])


def test_a_saved_problem_needs_no_values():
    dasmodel.save(dasmodel.Problem([GAINS], 1), "p.json")
    assert np.array_equal(dasmodel.read("p.json").H, [GAINS])
    with pytest.raises(InputError, match="saved problem without"):
        dasmodel.read("p.json", values="power")


def save_named(array, names, scales=False):
    with h5py.File("h.h5", "w") as file:
        for dimension, name in zip(file.create_dataset("H", data=array).dims, names, strict=True):
            if scales:
                file[name] = np.arange(len(file["H"]))
                file[name].make_scale()
                dimension.attach_scale(file[name])
            else:
                dimension.label = name


@pytest.mark.parametrize("scales", [False, True])
def test_hdf5s_names_of_dimensions_are_used(scales):
    save_named(array := gaussian(3, 4, 2), ["TxAntenna", "snapshot", "rx"], scales)
    assert np.array_equal(dasmodel.read("h.h5", 1, variable="H").H, array.transpose(1, 2, 0))
    assert len(dasmodel.read("h.h5", 1, variable="H", axes="rau,case=0:2,rx")) == 2
    with pytest.warns(UserWarning, match=r"followed, but its dimensions are \(TxAntenna, snap"):
        batch = dasmodel.read("h.h5", 1, variable="H", axes="rx,case,tx")
    assert np.array_equal(batch.H, array.transpose(1, 0, 2))


def test_names_that_deny_a_matrix_need_axes():
    for names in (["tx", "n"], ["transmitter", "receiver"], ["time", ""]):
        save_named(H, names)
        with pytest.raises(InputError, match="not rx by tx"):
            dasmodel.read("h.h5", 1)
    for names in (["rx", "n"], ["receiver", "transmitter"], ["a", "b"]):
        save_named(H, names)
        assert np.array_equal(dasmodel.read("h.h5", 1).H, [H])


def test_a_variable_shorter_than_its_unlimited_dimension_has_missing_entries():
    with h5py.File("h.nc", "w") as file:
        file.attrs["_NCProperties"] = "version=2"
        time = file.create_dataset("time", (0,), "f4", maxshape=(None,))
        time.make_scale("This is a netCDF dimension but not a netCDF variable.")
        for name, rows in (("h_re", H.T.real), ("h_im", H.T.imag[:2])):
            file.create_dataset(name, data=rows, maxshape=(None, 2)).dims[0].attach_scale(time)
    with pytest.raises(InputError, match=r"time 2.*missing entry"):
        dasmodel.read("h.nc", 1, axes="time,tx")
    with pytest.warns(UserWarning, match="skipped case 2"):
        batch = dasmodel.read("h.nc", 1, axes="time=0:2+2,tx", skip_bad=True)
    assert np.array_equal(batch.H[:, 0], H.T[:2])


DISTANCES = np.array([[10.0, 500, 900], [900, 500, 10]])
DISTANCE_WRITERS = {
    "d.npy": np.save,
    "d.txt": np.savetxt,
    "d.mat": lambda path, rows: scipy.io.savemat(path, {"fc": 2e9, "distances": rows}),
    "d.csv": lambda path, rows: pd.DataFrame(rows).add_prefix("distance_").to_csv(path),
}


@pytest.mark.parametrize("name", DISTANCE_WRITERS)
def test_distances_come_from_a_file(command, name):
    np.save("h.npy", H)
    DISTANCE_WRITERS[name](name, DISTANCES)
    batch = dasmodel.read("h.npy", 1, axes="case,rau", distances=name)
    assert np.array_equal(batch.distances, DISTANCES)
    solve = "solve h.npy --power-limit 1 --axes case,rau --select distance --json"
    rates = [row["rate"] for row in command(f"{solve} --distances {name}").objects]
    assert rates == fastsolvers.select_batch(batch, "distance").rate.tolist()
    assert "--distances is missing" in command(solve).error
    assert "a file that exists" in command(f"{solve} --distances no{name}").error
    assert (
        "--distances has 2 rows" in command(f"{solve} --distances {name} --axes case=0,rau").error
    )


@pytest.mark.parametrize(
    "words",
    [
        "solve h.npy --out d.csv",
        "compare h.npy --solver newton --out d.csv",
        "sweep h.npy --vary static-power=1,2 --out d.csv",
        "check --problem h.npy --baseline d.csv --update-baseline",
    ],
)
def test_every_command_takes_these_options_and_spares_the_distances(command, words):
    np.save("h.npy", GAINS)
    np.savetxt("d.csv", DISTANCES[:, ::2])
    options = "--power-limit 1 --axes case,rau=0+2 --values power --distances d.csv"
    assert "reads for --distances" in command(f"{words} {options}").error
    finished = command(f"{words.replace('d.csv', 'other.json')} {options}")
    assert finished.code == 0, finished
    assert "warning" not in finished.err

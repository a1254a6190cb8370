"""The formats and layouts that other programs write, recognised by their contents."""

import gzip
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from locust_bench import InputError, read_trajectory
from locust_bench.models.geometry import unit
from locust_bench.storage import files
from tests.trajectories.layouts import BINARIES, TEXTS, Flock, new_hdf5, write

LAYOUTS = [*TEXTS, *BINARIES]


def assert_holds(frames, flock, count=None):
    digits = 1e-5 if frames.stored_dtype == "float32" else 1e-13
    np.testing.assert_array_equal(frames["step"], np.arange(count or len(flock.angle)))
    np.testing.assert_allclose(frames["position"], flock.position[:count], atol=digits)
    np.testing.assert_allclose(unit(frames["heading"]), flock.heading[:count], atol=digits)


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(seed=st.integers(0, 999), frames=st.integers(2, 12), n=st.integers(8, 12))
def test_a_run_reads_back_the_same(layout, seed, frames, n, tmp_path):
    flock = Flock.made(seed, frames, n)
    found = read_trajectory(write(layout, flock, tmp_path / "run"), "vicsek")
    assert_holds(found, flock)
    assert f"{n} agents in {frames} frames" in found.notes[0]
    assert not found.notes[1:]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=12)
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_file_cut_anywhere_gives_an_error_or_a_warning(layout, share, tmp_path):
    flock = Flock.made()
    whole = write(layout, flock, path := tmp_path / "run").read_bytes()
    path.write_bytes(kept := whole[: int(share * len(whole))])
    try:
        found = read_trajectory(path, "vicsek")
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017
        return
    if not any(note.startswith("warning") for note in found.notes):
        # Whole lines that make whole frames cannot be told from a shorter run.
        assert layout in TEXTS
        assert kept.endswith(b"\n")
        assert_holds(
            found, Flock(flock.position[:, : found.n], flock.angle[:, : found.n]), len(found)
        )


@pytest.mark.parametrize("layout", BINARIES)
def test_the_size_limit_holds_for_what_a_file_unpacks_to(layout, tmp_path, monkeypatch):
    still = Flock(np.ones((40, 60, 2)), np.zeros((40, 60)))
    path = write(layout, still, tmp_path / "run")
    monkeypatch.setattr(files, "LARGEST_INPUT", 30_000)
    with pytest.raises(InputError, match="at most"):
        read_trajectory(path, "vicsek")


def test_a_small_file_cannot_ask_for_vast_arrays(tmp_path):
    with new_hdf5(tmp_path / "a") as file:
        file.create_dataset("position", (10**6, 10**6, 2), "f8", chunks=(1, 8, 2))
    with pytest.raises(InputError, match="at most 2 GB"):
        read_trajectory(tmp_path / "a", "vicsek")
    with (tmp_path / "a").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6, 2)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="is cut short"):
        read_trajectory(tmp_path / "a", "vicsek")


def test_hdf5_that_points_into_another_file_is_refused(tmp_path):
    (tmp_path / "other").write_bytes(bytes(160))
    with new_hdf5(tmp_path / "a") as file:
        file.create_dataset("position", (10, 2), "f8", external=[(tmp_path / "other", 0, 160)])
    with pytest.raises(InputError, match="kept in another file"):
        read_trajectory(tmp_path / "a", "vicsek")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize(
    ("contents", "name"),
    [
        (pickle.dumps(Trap()), "a Python pickle"),
        (gzip.compress(pickle.dumps(Trap())), "a Python pickle"),
        (b"\x54\0\0\0CORD" + bytes(80), "a DCD file"),
        (b"\xd0\xcf\x11\xe0" + bytes(80), "an old Excel file"),
        (b'[{"x": 1, "y": 2}]', "JSON"),
        (np.arange(200.0).tobytes(), "binary, in a format"),
    ],
    ids=range(6),
)
def test_a_format_that_we_cannot_read_is_named(contents, name, tmp_path):
    (tmp_path / "run.csv").write_bytes(contents)
    with pytest.raises(InputError, match=f'run.csv" is {name}'):
        read_trajectory(tmp_path / "run.csv", "vicsek")


def test_an_npy_of_objects_is_not_unpickled(tmp_path):
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(InputError, match="pickled objects"):
        read_trajectory(tmp_path / "a.npy", "vicsek")


@pytest.mark.parametrize(
    ("layout", "module", "extra"),
    [("h5md", "h5py", "hdf5"), ("parquet", "pyarrow.parquet", "parquet")],
)
def test_a_missing_library_is_named_by_its_extra(layout, module, extra, tmp_path, monkeypatch):
    path = write(layout, Flock.made(), tmp_path / "run")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install '\.\[{extra}\]'"):
        read_trajectory(path, "vicsek")


def test_a_matlab_cell_to_each_frame(tmp_path):
    flock, cells = Flock.made(), np.empty((2, 4), object)
    cells[0], cells[1] = list(flock.position), list(flock.heading)
    savemat(tmp_path / "a.mat", {"pos": cells[0], "vel": cells[1], "note": "a run"})
    assert_holds(read_trajectory(tmp_path / "a.mat", "vicsek"), flock)


def test_our_own_file_keeps_its_parameters_when_compressed(cli, tmp_path):
    cli(
        "run vicsek --n 20 --steps 3 --every 1 --set noise=2 --backend numpy --out",
        tmp_path / "a.csv",
    )
    (tmp_path / "a.gz").write_bytes(gzip.compress((tmp_path / "a.csv").read_bytes()))
    assert read_trajectory(tmp_path / "a.gz").provenance["params"]["noise"] == 2

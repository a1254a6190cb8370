import pytest

from locust_bench.impls.gpu.cache import cached
from locust_bench.impls.numba_cuda import compiler
from locust_bench.impls.numba_cuda.loading import KERNEL_FOLDER


@pytest.mark.parametrize("folder", ["cache", "a file/cache"])
def test_a_build_is_made_once_even_where_nothing_can_be_kept(tmp_path, monkeypatch, folder):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("LOCUST_BENCH_GPU_CACHE", str(tmp_path / folder))
    assert cached("source", ".ptx", lambda: b"first") == b"first"
    assert cached("source", ".ptx", pytest.fail) == b"first"
    assert cached("edited", ".ptx", lambda: b"second") == b"second"


def test_a_kernel_depends_on_its_helpers_and_constants_but_not_on_other_models():
    names = {path.name for path in compiler._sources(KERNEL_FOLDER / "vision.py", set())}
    assert {"sight.py", "common.py", "__init__.py", "streams.py", "signatures.py"} <= names
    assert KERNEL_FOLDER / "topaz.py" not in compiler._sources(KERNEL_FOLDER / "vision.py", set())


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:-40], lambda x: b"?" + x[1:]])
def test_a_damaged_build_is_made_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("LOCUST_BENCH_GPU_CACHE", str(tmp_path))
    cached("source", ".ptx", lambda: b"a long enough build")
    (path,) = tmp_path.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert cached("source", ".ptx", lambda: b"again") == b"again"
    assert cached("source", ".ptx", pytest.fail) == b"again"

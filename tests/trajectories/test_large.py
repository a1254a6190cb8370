"""Large files cost work in proportion, and those that are too large cost little."""

import bz2
import gzip
import lzma

import pytest

from locust_bench import InputError, read_trajectory
from locust_bench.storage import files
from locust_bench.system import machine
from locust_bench.trajectories import text_table, unpacking
from tests.trajectories.layouts import Flock, zipped

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": lambda text: bz2.compress(text, 1),
    "xz": lambda text: lzma.compress(text, preset=0),
    "zip": zipped,
}
TEXT = Flock.made(frames=50, n=200).csv.encode()


@pytest.fixture
def limit(monkeypatch):
    monkeypatch.setattr(unpacking, "_AT_ONCE", 10_000)
    return lambda size: monkeypatch.setattr(files, "LARGEST_INPUT", int(size))


def unpacked_before_refusal(path, kind, message):
    parts = []
    with pytest.raises(InputError, match=message):
        parts.extend(unpacking.decompressed(path, kind))
    return sum(map(len, parts))


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("streams", [1, 10])
def test_what_unpacks_to_too_much_is_refused_early(kind, streams, limit, tmp_path):
    size = len(TEXT) // (1 if kind == "zip" else streams)
    packed = b"".join(PACKERS[kind](TEXT[k : k + size]) for k in range(0, len(TEXT), size))
    (tmp_path / "a").write_bytes(packed)
    limit(0.7 * len(TEXT))
    assert unpacked_before_refusal(tmp_path / "a", kind, "at most") < 0.3 * len(TEXT)


@pytest.mark.parametrize("kind", ["gzip", "xz", "zip"])
def test_a_start_that_packs_well_does_not_get_a_file_refused(kind, limit, tmp_path):
    text = b"# a title\n" * 50_000 + TEXT
    (tmp_path / "a").write_bytes(PACKERS[kind](text))
    limit(len(text))
    assert b"".join(unpacking.decompressed(tmp_path / "a", kind)) == text


def test_text_that_would_not_fit_in_memory_is_refused_early(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_NEVER_TOO_LARGE", 0)
    monkeypatch.setattr(machine, "available_memory", lambda: 300_000)
    monkeypatch.setattr(text_table, "_ChunkReader", lambda *_: None)  # nothing may be parsed
    limit(2 * len(TEXT))
    (tmp_path / "a").write_bytes(TEXT)
    with pytest.raises(InputError, match="of memory"):
        read_trajectory(tmp_path / "a", "vicsek")
    (tmp_path / "a").write_bytes(gzip.compress(TEXT))
    assert unpacked_before_refusal(tmp_path / "a", "gzip", "of memory") < 0.1 * len(TEXT)


def test_a_wide_table_takes_work_in_proportion_to_its_columns(tmp_path, monkeypatch):
    class Counted(int):
        comparisons = 0
        __hash__ = int.__hash__

        def __eq__(self, other):
            Counted.comparisons += 1
            return int(self) == other

    table, load = text_table.TextTable, text_table.TextTable.load
    monkeypatch.setattr(table, "load", lambda self, ks, *x: load(self, [*map(Counted, ks)], *x))
    counts = []
    for n in (100, 400):
        (tmp_path / "a").write_text(Flock.made(n=n).wide(["x{}", "y{}", "kurs{}"]))
        Counted.comparisons = 0
        assert read_trajectory(tmp_path / "a", "vicsek").n == n
        counts.append(Counted.comparisons)
    assert 0 < counts[1] < 5 * counts[0]

import json
import os

import numpy as np
import pytest

from locust_bench.storage.files import check_writable, write_text
from locust_bench.storage.results import write_json


def test_json_is_strict(tmp_path):
    write_json(tmp_path / "a.json", {"x": [np.nan, np.float32(1.5)], "y": np.array([np.inf, 2])})
    assert json.loads((tmp_path / "a.json").read_text()) == {"x": [None, 1.5], "y": [None, 2]}


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ValueError, match="No space left"):
        write_text(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_text() == "new"


def test_bad_destinations_are_refused(tmp_path):
    with pytest.raises(ValueError, match="it is a folder"):
        check_writable(tmp_path)
    with pytest.raises(ValueError, match="does not exist"):
        check_writable(tmp_path / "missing" / "a.json")

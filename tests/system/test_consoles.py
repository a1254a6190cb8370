import io
import sys

import pytest

import locust_bench as lb
from locust_bench.cli import main
from locust_bench.system import console


@pytest.fixture(params=["cp1252", "ascii"])
def printed(request, monkeypatch):
    def printed(work):
        stream = io.TextIOWrapper(io.BytesIO(), request.param, write_through=True)
        with monkeypatch.context() as patch:
            patch.setenv("COLUMNS", "80")
            patch.setattr(sys, "stdout", stream)
            work()
        return stream.buffer.getvalue().decode(request.param)

    return printed


def test_a_chart_falls_back_to_ascii(printed):
    from_a_shell = printed(
        lambda: main(["run", "vicsek", "--n", "30", "--steps", "60", "--backend", "numpy"])
    )
    from_python = printed(lambda: print(lb.run("vicsek", n=30, steps=60, backend="numpy")))
    for text in (from_a_shell, from_python):
        rows = [line.partition("|")[2] for line in text.splitlines() if "|" in line]
        assert (len(rows), "?" in text, f"+{'-' * 60}" in text) == (8, False, True)
        assert all(set(column) & set("'.:#") for column in zip(*rows, strict=True))


def test_symbols_are_spelled_out_before_a_table_is_laid_out(printed, model):
    text = printed(lambda: main(["models", model]))
    assert ("?" in text, max(map(len, text.splitlines())) <= 80) == (False, True)


@pytest.mark.parametrize(
    ("word", "written"),
    [(r"C:\runs\a.csv", r"C:\runs\a.csv"), ("a b&c", '"a b&c"'), ("$(it's)", "'$(it''s)'")],
)
def test_a_name_stays_one_word_for_windows(monkeypatch, word, written):
    monkeypatch.setattr(sys, "platform", "win32")
    assert console.for_the_shell(word) == written

"""Text files as people save them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from locust_bench import InputError
from locust_bench.models import MODELS
from locust_bench.storage import files
from locust_bench.trajectories import read_trajectory, text_table

CLEAN = (
    "step,id,x,y,heading_x,heading_y\n0,0,1.5,2,1,0\n0,1,3,4,0,1\n1,0,1.6,2,1,0\n1,1,3,4.1,0,1\n"
)


@pytest.fixture(params=[1, 400], ids=["quick", "careful"])
def read(tmp_path, monkeypatch, request):
    """With and without the quick reader that long files get."""
    monkeypatch.setattr(text_table, "_SAMPLED_LINES", request.param)

    def read(text, model="vicsek", encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_trajectory(tmp_path / "a.csv", MODELS[model], **options)

    return read


@st.composite
def saved_files(draw):
    random = np.random.default_rng(draw(st.integers(0, 99)))
    frames, n = draw(st.integers(1, 3)), draw(st.integers(1, 4))
    position, angle = random.normal(0, 30, (frames, n, 2)), random.uniform(-3, 3, (frames, n))
    heading = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "    ", " \t"]))
    comma, fortran = separator[0] != "," and draw(st.booleans()), draw(st.booleans())

    def printed(values):
        texts = [
            f"{x:.16e}".replace("e", "D") if fortran else repr(x) for x in values.ravel().tolist()
        ]
        return [text.replace(".", ",") if comma else text for text in texts]

    step, agent = np.indices((frames, n)).reshape(2, -1)
    columns = {
        draw(st.sampled_from(["step", "frame", "t"])): list(map(str, 5 * step)),
        draw(st.sampled_from(["id", "particle", "agent_id"])): list(
            map(str, agent + draw(st.integers(0, 1)))
        ),
        "x (m)": printed(position[..., 0]),
        "y (m)": printed(position[..., 1]),
        "colour": ["grün"] * len(step),
    }
    columns |= draw(
        st.sampled_from(
            [
                {"heading_x": printed(heading[..., 0]), "heading_y": printed(heading[..., 1])},
                {"vx": printed(3 * heading[..., 0]), "vy": printed(3 * heading[..., 1])},
                {"theta": printed(angle)},
                {"angle_deg": printed(np.degrees(angle))},
            ]
        )
    )
    names = draw(st.permutations(list(columns)))
    header = draw(st.sampled_from([str.lower, str.upper, str.title]))(separator.join(names))
    rows = [separator.join(columns[name][k] for name in names) for k in range(len(step))]
    rows += draw(
        st.lists(st.sampled_from(["", "  ", '# 3 agents, "x" first', "% note"]), max_size=3)
    )
    title = draw(st.sampled_from([[], ["Run 12 of 2026, x and y in metres", ""], ["sep=;"]]))
    lines = [*title, draw(st.sampled_from(["", "# "])) + header, *draw(st.permutations(rows))]
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    return text, encoding, position, heading


@settings(max_examples=80)
@given(saved=saved_files())
def test_however_it_was_saved_it_reads_the_same(read, saved):
    text, encoding, position, heading = saved
    (track,) = read(text, encoding=encoding).tracks
    np.testing.assert_array_equal(track.clock, 5 * np.arange(len(position)))
    np.testing.assert_array_equal(track.fields["position"], position)
    found = track.fields["heading"]
    np.testing.assert_allclose(
        found / np.linalg.norm(found, axis=-1, keepdims=True), heading, atol=1e-14
    )


@settings(max_examples=100)
@given(
    place=st.integers(0, len(CLEAN)),
    junk=st.text('",;\n\t .-e\x00x9', max_size=3),
    cut=st.integers(0, 3),
)
def test_damage_is_read_or_refused_but_never_crashes(read, place, junk, cut):
    try:
        trajectory = read(CLEAN[:place] + junk + CLEAN[place + cut :])
    except InputError as error:
        assert "a.csv" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(trajectory.tracks[0].fields["position"]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.6", "NaN", "line 4: column x is NaN"),
        ("1.6", "1e999", 'line 4: "1e999" in column x is not a number'),
        ("1.6", "1_6", 'line 4: "1_6" in column x is not a number'),
        ("1.6", "", "line 4: column x is empty"),
        ("1.6", "1,6", "line 4: it has 7 values, and the header names 6"),
        ("1.6", '"1,600"', "line 4: .* is ambiguous"),
        ("1.6", '"1.6', "line 5: it cannot be split"),
        ("1,1,3", "1,0,3", "line 5: id 0 is already on line 4, in step 1"),
        ("1,0,1.6,2,1,0\n", "", "line 4: id 0 is missing from step 1"),
        ("1,1,3", "1.5,1,3", "line 5: 1.5 in column step is not a whole number"),
        ("4.1,0,1", "4.1,0,0", "line 5: the heading is zero"),
        ("step,id", "X,id", "two columns are named"),
        ("step,id,x,y,heading_x,heading_y\n", "", "has no header .* --columns"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


def test_an_angle_that_may_be_in_degrees_must_say(read):
    with pytest.raises(InputError, match=r"line 3: 90 in column angle .* angle_deg"):
        read("x,y,angle\n0,0,1\n1,1,90\n")
    assert read("x,y,angle (rad)\n0,0,90\n").tracks[0].fields["heading"][0, 0, 0] == pytest.approx(
        math.cos(90)
    )


def test_a_file_with_no_header_takes_names(read):
    trajectory = read("1 0.5 1.0-100\n2 0.25 1\n", "topaz", columns="id,x,y")
    assert trajectory.first_id == 1
    assert trajectory.tracks[0].fields["position"].tolist() == [[[0.5, 1e-100], [0.25, 1]]]


def test_times_are_turned_into_steps(read):
    trajectory = read("t,x,z\n0.00,1,1\n0.03,2,1\n", "topaz")
    assert trajectory.steps(trajectory.tracks[0], 0.01) == [0, 3]
    with pytest.raises(InputError, match=r"not a whole number of steps of 0.02"):
        trajectory.steps(trajectory.tracks[0], 0.02)


@pytest.mark.parametrize(
    ("cells", "blur"),
    [
        ("12.500,0.031", [5e-4, 5e-4]),
        ("12.5,0.0312", [5e-2, 5e-5]),
        ("1.250D+1,3.120e-02", [5e-3, 5e-6]),
    ],
)
def test_the_digits_printed_are_found(read, cells, blur):
    assert read(f"x,z\n{cells}\n", "topaz").tracks[0].blur["position"][0, 0] == pytest.approx(blur)


def test_a_file_that_is_too_large_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(files, "LARGEST_INPUT", 10)
    with pytest.raises(InputError, match="at most"):
        read("not even a table")

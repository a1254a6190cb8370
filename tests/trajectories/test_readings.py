"""Files that could be read in two ways. The data settle it, or a flag must."""

from pathlib import Path

import numpy as np
import pytest

from locust_bench import InputError, read_trajectory
from tests.trajectories.layouts import Flock
from tests.trajectories.test_layouts import assert_holds

CASES = Path(__file__).parent / "cases"
INIT = "run vicsek --steps 0 --backend numpy --json -"
FLOCK = Flock.made()


@pytest.fixture
def read(tmp_path):
    def read(header, body, model="vicsek", **options):
        (tmp_path / "a.csv").write_text(f"{header}\n{body}")
        return read_trajectory(tmp_path / "a.csv", model, **options)

    return read


@pytest.mark.parametrize(
    "name",
    [
        "plain.csv",
        "plain.csv.gz",
        "plain.mat",
        "plain.parquet",
        "plain.xlsx",
        "dump.lammpstrj",
        "pos_tuple.csv",
        "velocity.npz",
        "agents_first.npz",
        "xu_yu.csv",
        "time_s_fish.csv",
        "two_seeds.csv",
        "frame_column_twice.csv",
        "line_break_in_label.csv",
        "restart_repeats_frame.csv",
        "wide.csv",
        "plain.npy",
    ],
)
def test_one_run_saved_in_many_ways_starts_and_checks_alike(cli, parse, name):
    status, out, err = cli(f"{INIT} --set box=2.5 --init", CASES / name)
    run = parse(out)
    assert (status, run["n"], run["steps"]) == (0, 12, [3])
    assert run["measures"]["polarization"] == pytest.approx([0.8449], abs=1e-4)
    assert "12 agents" in err
    assert max(map(len, err.splitlines())) <= 80
    status, _, err = cli("check vicsek --set box=2.5 --set noise=0", CASES / name)
    assert status == (2 if name in ("wide.csv", "plain.npy") else 0)
    assert ("has no heading" in err) == bool(status)


def test_a_cut_number_blames_no_agent(cli):
    status, _, err = cli("check vicsek --set box=2.5 --set noise=0", CASES / "last_number_cut.csv")
    assert (status, "the last line, 49, is unfinished" in err) == (0, True)


def test_positions_outside_the_box_are_noted(cli):
    assert "lie outside the box of 1.732" in cli(f"{INIT} --init", CASES / "plain.csv")[2]


@pytest.mark.parametrize(
    "cell", ["nan", "NA", "#N/A", "#DIV/0!", "#WERT!", "####", "-inf", "Err:502"]
)
@pytest.mark.parametrize("before", ["", "1,2,3\n"])
def test_a_row_that_starts_with_no_number_does_not_vanish(read, cell, before):
    with pytest.raises(InputError, match=f"line {3 if before else 2}: column x is {cell}"):
        read("x,y,theta", f"{before}{cell},{cell},{cell}\n4,5,6\n")


def test_a_column_that_only_looks_like_a_heading_loses_to_the_moves(read):
    body = FLOCK.rows("{step},{x},{y},{vx},{vy},0.{id}")
    found = read("step,x,y,vx,vy,phi", body)
    assert_holds(found, FLOCK)
    assert "heading from vx, vy. Ignored: phi." in found.notes[0]
    one_frame = FLOCK.rows("{x},{y},{vx},{vy},0.{id}", step=0)
    with pytest.raises(InputError, match=r"could be phi or vx, vy.* --columns ignore=phi"):
        read("x,y,vx,vy,phi", one_frame)
    assert_holds(read("x,y,vx,vy,phi", one_frame, columns="ignore=phi"), FLOCK, 1)


def test_an_unknown_heading_does_not_become_a_random_one(cli, parse, tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,kurs\n" + FLOCK.rows("{x},{y},{theta}", step=0))
    status, _, err = cli(f"{INIT} --init", path)
    assert (status, "--columns angle=kurs" in err) == (2, True)
    order = np.linalg.norm(FLOCK.heading[0].mean(axis=0))
    found = parse(cli(f"{INIT} --columns angle=kurs --init", path)[1])
    assert found["measures"]["polarization"] == pytest.approx([order])
    assert "Filled in at random: heading" in cli(f"{INIT} --columns ignore=kurs --init", path)[2]


def test_degrees_are_told_by_the_moves_and_a_compass_is_named(read):
    in_degrees = Flock(FLOCK.position, np.degrees(FLOCK.angle))
    assert_holds(read("step,x,y,angle", in_degrees.rows("{step},{x},{y},{theta}")), FLOCK)
    body = Flock(FLOCK.position, 90 - in_degrees.angle).rows("{step},{x},{y},{theta}")
    assert "--columns compass=dir_deg" in read("step,x,y,dir_deg", body).notes[1]
    assert_holds(read("step,x,y,dir_deg", body, columns="compass=dir_deg"), FLOCK)


def test_groups_that_do_not_follow_each_other_need_a_flag(read):
    apart = Flock(np.random.default_rng(0).uniform(0, 8, (4, 9, 2)), FLOCK.angle)
    body = apart.rows("{step},{x},{y},{theta}")
    with pytest.raises(InputError, match="--columns frame=k, --columns replicate=k or"):
        read("k,x,y,theta", body)
    assert_holds(read("k,x,y,theta", body, columns="frame=k"), apart)
    assert len(read("k,x,y,theta", body, columns="replicate=k").tracks) == 4
    assert read("k,x,y,theta", body, columns="ignore=k").n == 36
    with pytest.raises(InputError, match=r"equal blocks.* --columns frame=block"):
        read("x,y,theta", apart.blocks("\n", "{x},{y},{theta}"))
    assert_holds(
        read("x,y,theta", apart.blocks("\n", "{x},{y},{theta}"), columns="frame=block"), apart
    )


def test_runs_in_one_file_never_merge(read):
    first, second = (Flock.made(k).rows(f"{{step}},{{id}},{{x}},{{y}},{k}") for k in (1, 2))
    for header in ("step,id,x,y,lauf", "step,colour,x,y,lauf"):
        assert [x.fields["position"].shape for x in read(header, first + second).tracks] == [
            (4, 9, 2)
        ] * 2
    with pytest.raises(InputError, match="line 38: this frame has come before"):
        read("step,x,y", FLOCK.rows("{step},{x},{y}") * 2)
    with pytest.raises(InputError, match="line 38: id 0 is already on line 2"):
        read("step,id,x,y,colour", first + second)


def test_an_unknown_id_puts_shuffled_rows_in_order(read):
    random, lines = (
        np.random.default_rng(0),
        FLOCK.rows("{step},{id}0,{x},{y},{theta}").splitlines(),
    )
    found = read("step,nr,x,y,theta", "\n".join(random.permutation(lines)) + "\n")
    assert_holds(found, FLOCK)
    assert found.id_of(3) == 30


def test_a_row_number_is_no_id(read):
    lines = FLOCK.rows("{step},{x},{y},{theta}").splitlines(keepends=True)
    assert_holds(
        read("index,step,x,y,theta", "".join(f"{k},{x}" for k, x in enumerate(lines))), FLOCK
    )


def test_axes_that_the_data_cannot_tell_need_a_flag(tmp_path):
    position = np.random.default_rng(0).uniform(0, 8, (9, 5, 2))
    np.savez(path := tmp_path / "a.npz", position=position)
    with pytest.raises(InputError, match="--axes frame,agent,xy or --axes agent,frame,xy"):
        read_trajectory(path, "vicsek")
    found = read_trajectory(path, "vicsek", axes="agent,frame,xy")
    np.testing.assert_array_equal(found["position"], position.swapaxes(0, 1))
    np.savez(path, position=position, step=np.arange(9))
    np.testing.assert_array_equal(read_trajectory(path, "vicsek")["position"], position)


def test_an_array_of_one_agent_is_not_taken_for_one_frame(tmp_path):
    alone = Flock.made(frames=9, n=1)
    np.savez(path := tmp_path / "a.npz", position=alone.position, angle=alone.angle)
    assert_holds(read_trajectory(path, "vicsek"), alone)
    np.savez(path, position=FLOCK.position[0, :, None])
    with pytest.raises(InputError, match="cannot say which axis is frames"):
        read_trajectory(path, "vicsek")


def test_the_plane_of_a_file_with_three_axes(read):
    flat = read("x,y,z", "1,2,0\n3,4,0\n", "topaz")
    assert flat["position"].tolist() == [[[1, 2], [3, 4]]]
    assert "z varies" in read("x,y,z", "1,2,5\n3,4,6\n").notes[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "id=fsh"}, 'has no "fsh". Did you mean "fish"'),
        ({"columns": "angel=fish"}, 'no use for "angel"'),
        ({"columns": "id="}, "pairs such as id=fish"),
        ({"axes": "frame,frame"}, "--axes cannot have, or repeat"),
    ],
)
def test_a_bad_hint_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read("fish,x,y", "0,1,2\n1,3,4\n", **options)

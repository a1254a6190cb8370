"""What a program is given, what is taken from it, and what happens when it goes wrong."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import locust_bench as lb
from locust_bench.programs import program
from locust_bench.sweeps.code import code_of
from locust_bench.validation import subjects
from tests.programs.conftest import WRITE

SLOW = {"box": 100, "speed": 1e-3}
MIDDLE = {"position": [[50, 50], [20, 70]], "heading": [[0, 1], [-1, 0]]}
CHILD = """
import subprocess
child = subprocess.Popen(["sleep", "600"])
open("pids.tmp", "w").write(f"{os.getpid()} {child.pid}")
os.rename("pids.tmp", "pids")
"""


def after(backend, steps=1, **options):
    run = lb.Simulation("vicsek", backend=backend, params=SLOW, state=MIDDLE, **options)
    run.step(steps)
    return run.state()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def none_is_left(folder):
    def has_ended(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    pids = [int(each) for each in (folder / "pids").read_text().split()]
    wait_until(lambda: all(map(has_ended, pids)))
    return len(pids) == 2


def test_it_gets_every_digit_and_one_start_for_all_the_steps(lab):
    backend = lab(
        'open("log", "a").write(repr([open(start).read(), sys.argv[3:]]) + "\\n")\n' + WRITE
    )
    state = {"position": [[1 / 3, 1 / 7]], "heading": [[0, 1]]}
    lb.Simulation("vicsek", backend=backend, state=state, seed=2**64 - 1).step(500)
    (line,) = (lab.folder / "log").read_text().splitlines()
    text, (steps, seed, speed) = eval(line)
    assert text == f"{1 / 3!r} {1 / 7!r} {np.pi / 2!r}\n"
    assert (steps, speed, 0 <= int(seed) < 2**31) == ("500", "0.03", True)


def test_replicates_differ_and_do_not_depend_on_threads_or_batches(lab):
    backend = lab()
    one, many = (after(backend, 3, replicates=3, threads=k)["heading"] for k in (1, 3))
    assert np.array_equal(one, many)
    assert len(np.unique(one[:, 0, 0])) == 3
    assert np.array_equal(after(backend, 3, first_replicate=2)["heading"], one[2])
    assert not np.array_equal(after(backend, 3, seed=1)["heading"], one[0])


@pytest.mark.parametrize(
    "ending",
    [
        WRITE.replace('" ".join', '",".join'),
        "rows = [[9, 9, 0]] * 2 + rows\n" + WRITE,
        WRITE.replace('write("', 'write("# Created by Octave\\n# rows: 2\\n" + "'),
        WRITE.replace("open(end", 'open(end + ".dat"'),
        """
        with open(end, "w") as file:
            print("step,id,theta,x,y", file=file)
            for step, frame in enumerate([[[9, 9, 0]] * 2, rows]):
                for k, (x, y, angle) in reversed([*enumerate(frame)]):
                    print(step, k, angle, x, y, sep=",", file=file)
        """,
    ],
)
def test_the_last_frame_is_taken_from_any_file(lab, ending):
    expected = after(lab())
    assert np.allclose(expected["position"], [[50, 50.001], [19.999, 70]])
    found = after(lab(ending))
    assert all(np.array_equal(found[name], expected[name]) for name in expected)


def test_an_angle_may_grow_past_a_full_turn(lab):
    ending = 'open(end, "w").write("x,y,theta\\n1,1,0\\n2,2," + repr(5 * math.pi))'
    assert np.allclose(after(lab(ending))["heading"], [[1, 0], [-1, 0]])


@pytest.mark.parametrize("columns", [None, "id y x vx vy", "theta_deg,x,y"])
def test_columns_go_out_and_come_back(lab, columns):
    copy = "sort -r" if "id" in str(columns) else "cat"
    command = f"""sh -c '{copy} "$0" > "$1"' {{start}} {{end}} {{steps}}"""
    state = after(lab(columns=columns, command=command))
    assert all(np.allclose(state[name], MIDDLE[name]) for name in MIDDLE)


def test_whole_numbers_flags_and_choices_are_written_as_such(lab):
    command = 'sh -c \'cp "$0" "$1"; head -1 "$0" > log; echo $2 >> log\' {start} {end} {zone_sum}'
    backend = lab(models=("hopper",), columns=None, command=command + " {steps}")
    before = (run := lb.Simulation("hopper", n=5, backend=backend)).state()
    run.step()
    assert all(np.array_equal(x, run.state()[name]) for name, x in before.items())
    line, choice = (lab.folder / "log").read_text().splitlines()
    assert all(word.lstrip("-").isdigit() for word in line.split()[4:7])
    assert choice == run.params["zone_sum"]


def test_it_can_be_told_where_in_the_run_it_is(lab):
    command = """sh -c 'cp "$0" "$1"; echo $2 $3 > log' {start} {end} {first_step} {steps}"""
    after(lab(command=command), 3, start_step=7)
    assert (lab.folder / "log").read_text() == "7 3\n"


def test_no_shell_sees_the_command(lab):
    after(lab(command='sh -c \'cp "$0" "$1"\' {start} {end} {steps} ; touch $(touch a) b'))
    assert not {"a", "b"} & {each.name for each in lab.folder.iterdir()}


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ('print("x\\n" * 9999, file=sys.stderr); sys.exit("no licence")', "status 1. Its stderr"),
        ('print("no licence", file=sys.stderr, flush=True); os.abort()', "ended on SIGABRT"),
        ('print("no licence")', "wrote no end file. Its stdout ends"),
        ('open(end, "w"); sys.stderr.write("no licence")', "left its end file empty"),
        ('open(end, "w").write("Hello"); sys.stderr.write("no licence")', 'begins "Hello"'),
        ('open(end, "wb").write(bytes(range(256))); print("no licence")', "cannot be read as 3"),
        ('print("no licence"); rows.pop()\n' + WRITE, "4 lines of 3 numbers, and not 5"),
        ('print("no licence"); rows = [x[:2] for x in rows]\n' + WRITE, "5 lines of 2 numbers"),
        ('print("no licence"); rows[1][2] = math.nan\n' + WRITE, "heading that is not finite"),
    ],
)
def test_a_failure_is_one_clear_error_with_its_last_words(lab, cli, ending, message):
    status, _, err = cli("run vicsek --n 5 --steps 1 --backend", lab(ending))
    error = err.splitlines()[-1]
    assert (status, error[:6]) == (2, "error:")
    assert message in error
    assert "no licence" in error
    assert len(error) < 600


def test_a_failure_fails_validation_with_its_last_words(lab, cli):
    status, out, _ = cli("validate --backend", lab('sys.exit("a " * 300 + "no licence")'))
    assert status == 1
    assert "no licence" in " ".join(out.split())


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"command": "./absent {start} {end} {steps}"}, "could not be started: No such file"),
        ({"command": "p {start} {end} {steps} {nosie}"}, 'Did you mean "noise"?'),
        ({"command": "p {start} {steps}"}, "must have {end} in it"),
        ({"command": "p {start} {end} {steps} }"}, "write it twice"),
        ({"command": "p {start} {end} {steps} {box:d}"}, "Unknown format code"),
        ({"command": "p '{start} {end} {steps}"}, "No closing quotation"),
        ({"command": "drift.py {start} {end} {steps}"}, "Write ./drift.py"),
        ({"command": "echo {start} {steps} > {end}"}, "No shell sees the command"),
        ({"build": "echo error: first; seq 999; false"}, "Its first errors: error: first"),
        ({"command": None}, "must give its command"),
        ({"models": None}, "must give its models"),
        ({"timeout": 0}, "must be above 0"),
        ({"columns": "x y"}, "no column for vicsek's heading"),
        ({"columns": "x y angle mass"}, 'a column "mass"'),
        ({"columns": "x y x angle"}, '"x" twice'),
        ({"build": "echo no compiler >&2; false"}, "status 1. Its stderr ends: no compiler"),
    ],
)
def test_a_class_that_cannot_work_is_refused(lab, cli, declared, message):
    status, _, err = cli("run vicsek --n 5 --steps 1 --backend", lab(**declared))
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("ending", "declared", "message"),
    [
        ("time.sleep(600)", {"timeout": 3}, "had not finished after 3 s"),
        ("while True: pass", {}, "had not finished after 3 s"),
    ],
)
def test_one_that_hangs_is_ended_with_its_children(lab, monkeypatch, ending, declared, message):
    monkeypatch.setattr(program, "_PATIENCE_SECONDS", 3)
    with pytest.raises(lb.ProgramError, match=message):
        after(lab(CHILD + ending, **declared))
    assert none_is_left(lab.folder)


def test_one_that_does_nothing_is_ended_however_much_work_it_has(lab, monkeypatch):
    monkeypatch.setattr(program, "_PATIENCE_SECONDS", 0.5)
    with pytest.raises(lb.ProgramError, match="did nothing for"):
        after(lab(command="sh -c 'sleep 600' {start} {end} {steps}"), 10**6)


def test_one_that_ends_well_leaves_no_child_either(lab):
    after(lab(CHILD + WRITE))
    assert none_is_left(lab.folder)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_it_ends_when_we_are_stopped_and_the_run_can_go_on(lab, how):
    ending = "if not os.path.exists('pids'):\n    exec(%r)\n" % (CHILD + "time.sleep(600)")
    backend, where = lab(ending + WRITE), {"cwd": lab.folder, "text": True}
    command = [sys.executable, "-m", "locust_bench", "run", "--backend", backend]
    first = [*command, "vicsek", "--n=3", "--steps=2", "--out=run.npz"]
    with subprocess.Popen(first, stderr=subprocess.PIPE, **where) as process:
        wait_until((lab.folder / "pids").exists)
        process.send_signal(how)
        said = process.communicate()[1]
    assert said.endswith(f" --backend={backend}\n") == (how != signal.SIGKILL)
    assert none_is_left(lab.folder)
    resumed = subprocess.check_output([*command, "--resume=run.npz", "--json=-"], **where)
    assert json.loads(resumed)["steps"] == [0, 1, 2]


def test_it_is_built_once_and_again_after_an_edit(lab):
    (source := lab.folder / "model.c").write_text("")
    backend = lab(build="echo built >> ../builds && echo done")
    after(backend)
    after(backend)
    assert (lab.folder / "../builds").read_text().count("built") == 1
    source.write_text("edited")
    after(backend)
    assert (lab.folder / "../builds").read_text().count("built") == 2


def test_copies_that_would_share_a_file_take_turns(lab):
    ending = """
    import shutil
    shutil.copy(start, "work.txt")
    time.sleep(0.05)
    shutil.copy("work.txt", end)
    """
    before = (
        run := lb.Simulation("vicsek", n=3, replicates=4, threads=4, backend=lab(ending))
    ).state()
    run.step()
    assert np.array_equal(run.state()["position"], before["position"])


def test_it_is_told_how_many_threads_it_has(lab):
    ending = 'open("../log", "a").write(os.environ["OMP_NUM_THREADS"])\n' + WRITE
    after(backend := lab(ending), threads=3)
    after(backend, threads=4, replicates=2)
    assert (lab.folder / "../log").read_text() == "322"
    assert os.environ.get("OMP_NUM_THREADS") != "2"


def test_a_sweep_of_rules_runs_it_and_notices_an_edit(lab, tmp_path):
    rules = "tests.corpus.some_rules:Jostle"
    command = "sh copy.sh {start} {end} {steps}"
    backend = lab(models=(rules,), columns=None, command=command)
    digests = []
    for comment in ("one", "two"):
        (lab.folder / "copy.sh").write_text(f'cp "$1" "$2"  # {comment}')
        result = lb.sweep(rules, n=[4, 6], steps=3, replicates=2, backend=backend)
        assert [row["error"] for row in result.rows] == [""] * 4
        digests.append(code_of(backend))
    assert digests[0] != digests[1]


def test_what_a_program_is_not_given_gets_a_warning(lab, cli, tmp_path):
    backend = lab(command='sh -c \'cp "$0" "$1"\' {start} {end} {steps} {box}')
    err = cli("run vicsek --n 5 --steps 1 --set noise=0 --set density=1 --backend", backend)[2]
    assert [x for x in err.splitlines() if "warning" in x] == [
        "warning: noise has no effect, since the command of Lab lacks {noise}."
    ]
    sweep = "sweep vicsek --n 5 --steps 1 --vary speed=0.03,1 --backend"
    err = " ".join(cli(sweep, backend, "--out", tmp_path / "table.csv")[2].split())
    assert "lacks {speed}" in err
    assert "not given {seed}" in err


def test_a_backend_for_rules_alone_needs_no_model_to_be_named(lab):
    rules = "tests.corpus.some_rules:Jostle"
    (target,) = subjects([], [lab(models=(rules,), columns=None)])
    assert target.model.name == rules

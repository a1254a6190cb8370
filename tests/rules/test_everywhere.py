"""Rules are a model like any other."""

import copy
import importlib
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.extending import plugins
from locust_bench.registry import find_model
from locust_bench.rules import Rules, exact, norm, parameter, unit, where
from tests.gpu.conftest import emulated  # noqa: F401
from tests.history.test_own_repository import Repository
from tests.rules.generated import rules_from, source_of

EXAMPLES = Path(__file__).parents[2] / "examples"
FORMATS = Path(__file__).parents[1] / "formats"
FLOCK = "flock:VectorNoise"
SOURCE = (EXAMPLES / "vector_noise.py").read_text()
SMALL = "--n 200 --set box=7"


@pytest.fixture(autouse=True)
def edit(tmp_path, monkeypatch):
    """Works in a folder with `flock.py`. An edit is seen as a new process would see it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(old="", new=""):
        assert old in SOURCE
        Path("flock.py").write_text(SOURCE.replace(old, new, 1))
        sys.modules.pop("flock", None)

    write()
    yield write
    sys.modules.pop("flock", None)


def assert_same(a, b):
    assert a.keys() == b.keys()
    for name in a:
        np.testing.assert_array_equal(a[name], b[name])


def test_a_class_its_name_and_its_path_are_one_model(tmp_path):
    model = find_model(FLOCK)
    others = [model.rules, "flock.py:VectorNoise", f"{tmp_path}/flock.py:VectorNoise"]
    assert [find_model(each) for each in others] == [model] * 3
    assert (model.name, model.default_n) == (FLOCK, 4096)


def test_models_describes_it(cli):
    status, out, _ = cli("models", FLOCK)
    assert status == 0
    for said in ("vectorial noise", "Range of alignment", "polarization", "position, heading"):
        assert said in out


def test_an_entry_point_is_found_and_a_broken_one_harms_no_other(cli, tmp_path):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1")
    entries = f"[locust_bench.models]\nflocking = {FLOCK}\nbroken = no_such_module:X"
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(entries)
    sys.path.append(str(tmp_path))
    plugins.installed_models.cache_clear()
    try:
        _, out, err = cli("models")
        assert ("flocking" in out, "no_such_module" in err) == (True, True)
        assert cli(f"run flocking {SMALL} --steps 2 --checkpoint c.npz")[1].startswith("flocking")
        assert "name them as the model" in cli("run --resume c.npz")[2]
    finally:
        plugins.installed_models.cache_clear()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_goes_on_alike(clone):
    run = lb.Simulation(FLOCK, n=50)
    run.step(3)
    twin = clone(run)
    for each in (run, twin):
        each.step(3)
    assert_same(run.state(), twin.state())


@pytest.mark.parametrize("ending", ["csv", "npz", "gsd"])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_saved_run_reads_draws_and_checks_in_every_format(dimensions, ending):
    rules, out = rules_from(source_of(1, dimensions)), f"run.{ending}"
    lb.run(rules, n=30, steps=4, every=1, out=out, backend="numpy")
    run = lb.Simulation(rules, n=30, backend="numpy")
    run.step(4)
    frames = lb.read_trajectory(out)
    assert_same(frames[-1], run.state())
    assert frames.provenance["rules_digest"] == find_model(rules).digest
    assert lb.check(rules, out).whole_steps
    assert lb.run(rules, init=out, steps=1, backend="numpy").steps == [4, 5]
    for kind in ("snapshot", "density", "measures") if ending == "npz" else ():
        assert lb.plot(out, kind=kind).axes


@pytest.mark.parametrize("kind", ["scalar", "vector"])
@pytest.mark.parametrize("name", ["velocity", "heading", "time", "spin_z"])
def test_another_programs_files_of_a_line(name, kind):
    class Drifting(Rules):
        dimensions, box, fields = 1, 30, {name: kind}

        def update(self, me, total, random):
            speed = me[name] if kind == "scalar" else me[name].x
            return {"position": me.position + lb.rules.vector(0.1 * speed), name: 0.9 * me[name]}

        def start(self, n, random):
            return {name: random.normal(size=(n, 1)[: 1 + (kind == "vector")])}

    for out in ("a.npz", "a.csv"):
        lb.run(Drifting, n=20, steps=5, every=1, out=out, backend="numpy")
    arrays = {k: np.load("a.npz")[k] for k in ("position", name)}
    np.savez("b.npz", **arrays)
    np.savez("c.npz", **{k: np.squeeze(v) for k, v in arrays.items()})
    Path("b.csv").write_text("\n".join(Path("a.csv").read_text().splitlines()[2:]))
    for file in ("a.csv", "b.csv", "b.npz", "c.npz"):
        assert lb.check(Drifting, file).passed, file


def test_opening_a_file_imports_nothing_that_it_names(cli):
    cli(f"run {FLOCK} {SMALL} --steps 2 --out a.csv --checkpoint c.npz --json r.json")
    cli(f"sweep {FLOCK} {SMALL} --vary noise=0.1,0.9 --steps 8 --every 2 --out s.csv")
    Path("grid.toml").write_text(f'model = "{FLOCK}"\nn = 9\nsteps = 1')
    del sys.modules["flock"]
    for file in ("a.csv", "r.json", "s.csv --kind transition"):
        assert cli(f"plot {file} --out p.png --force")[0] == 0
    for command in ("run --resume c.npz", "sweep grid.toml"):
        status, _, err = cli(command)
        assert status == 2
        assert "file cannot choose code to import" in err.lower()
    with pytest.raises(lb.InputError, match="name them as the model"):
        lb.load_checkpoint("c.npz")
    assert "flock" not in sys.modules
    assert cli(f"sweep grid.toml --rules {FLOCK}")[0] == 0


@pytest.mark.parametrize("ending", ["csv", "npz", "gsd"])
def test_a_resumed_run_is_the_whole_one_and_changed_rules_must_be_asked_for(ending, cli, edit):
    start = f"run {FLOCK} {SMALL} --backend numpy --every 2"
    cli(f"{start} --steps 6 --out whole.{ending}")
    cli(f"{start} --steps 4 --out part.{ending} --checkpoint c.npz")
    edit("push = ", "# A comment changes nothing.\n        push = ")
    assert cli(f"run {FLOCK} --resume c.npz --steps 6")[0] == 0
    assert_same(*(lb.read_trajectory(f"{x}.{ending}")[-1] for x in ("whole", "part")))

    edit("total.count + 1", "total.count + 2")
    status, _, err = cli(f"run {FLOCK} --resume c.npz --steps 8")
    assert (status, "have changed" in err, "--force" in err) == (2, True, True)
    with pytest.raises(lb.InputError, match="have changed"):
        lb.load_checkpoint("c.npz", model=FLOCK)
    assert lb.load_checkpoint("c.npz", model=FLOCK, force=True).current_step == 6
    status, _, err = cli(f"run {FLOCK} --resume c.npz --steps 8 --force")
    assert (status, "from step 6, the rules are new" in err) == (0, True)
    said = lb.read_trajectory(f"part.{ending}").provenance["rules_digest"]
    assert "; from step 6: " in (Path("part.csv").read_text() if ending == "csv" else said)

    edit('{"heading": "direction"}', '{"heading": "vector"}')
    assert "has the fields of" in cli(f"run {FLOCK} --resume c.npz --steps 9 --force")[2]


def test_stored_files_of_rules_still_open():
    """They are of the README's model, and their digest must never change."""
    frames = lb.read_trajectory(FORMATS / "rules-trajectory-1.csv")
    assert lb.check(FLOCK, frames).passed
    run = lb.load_checkpoint(FORMATS / "rules-checkpoint-1.npz", model=FLOCK)
    assert_same(run.state(), frames[-1])


def test_a_sweep_runs_its_cells_again_after_any_edit(edit):
    from locust_bench.sweeps.code import code_of

    before = code_of("numba", FLOCK)
    edit("    def pair", "    def measure(self, state): return {'one': 1}\n    def pair")
    assert code_of("numba", FLOCK) != before


@pytest.mark.slow
@pytest.mark.parametrize("importable", [True, False])
def test_a_sweep_on_dask_is_the_same(importable):
    rules = FLOCK if importable else rules_from(source_of(1, 2))
    options = {"vary": {"reach": [0.5, 1]}, "n": 60, "steps": 5, "backend": "numpy"}
    assert lb.sweep(rules, scheduler="local", **options).rows == lb.sweep(rules, **options).rows


@pytest.mark.slow
def test_a_script_can_send_its_own_rules_to_dask():
    sweep = "print(lb.sweep(VectorNoise, n=9, steps=1, backend='numpy', scheduler='local').about)"
    Path("script.py").write_text(SOURCE.partition("if __name__")[0] + sweep)
    assert "'script:VectorNoise'" in subprocess.check_output(
        [sys.executable, "script.py"], text=True
    )


def test_bench_validates_and_ranks_it():
    found = lb.bench("benchmarks.as_rules:Vicsek", n=300, dtype="float64", samples=6)
    assert [(x["backend"], x["status"]) for x in found.results][:2] == [
        ("numpy", "timed"),
        ("numba", "timed"),
    ]
    assert list(found.rules_digests) == ["benchmarks.as_rules:Vicsek"]


def test_validation_holds_it_to_its_exact_results_and_says_what_it_left_out():
    class Singular(Rules):
        reach = parameter(1.0)

        def pair(self, me, other, apart):
            return {"push": apart / norm(apart)}

        def update(self, me, total, random):
            return {"position": me.position - 0.01 * total.push}

        @exact(0.52, within=1e-9)
        def two_part(self, simulate):
            run = simulate(state={"position": [[0, 0], [0.5, 0]]})
            run.step()
            return np.ptp(run.state()["position"])

        @exact(1, within=0.1)
        def something_false(self, simulate):
            return 0

    checks = {x["name"]: x for x in lb.validate(Singular, backend="numba", dtype="float64").checks}
    assert [k for k, x in checks.items() if x["status"] == "fail"] == ["something false"]
    assert checks["two part"]["status"] == checks["blow-ups left unreported"]["status"] == "pass"
    assert "two at one point" in checks["some awkward scenes"]["detail"]


def another_program(path, steps=12, n=150, reach=1, noise=0.3, speed=0.5, spoil=lambda x: x):
    """The README's model, written plainly, with random numbers of its own."""
    random, box, lines = np.random.default_rng(5), 6, ["step,id,x,y,angle"]
    position, angle = random.uniform(0, box, (n, 2)), random.uniform(0, 2 * np.pi, n)
    for step in range(steps):
        lines += [f"{step},{k},{x},{y},{angle[k]}" for k, (x, y) in enumerate(position)]
        apart = (position - position[:, None] + box / 2) % box - box / 2
        seen = np.linalg.norm(apart, axis=-1) <= reach
        push = noise * seen.sum(axis=1) * np.exp(2j * np.pi * random.random(n))
        angle = np.angle(seen @ np.exp(1j * angle) + push)
        position = spoil(position + speed * np.column_stack([np.cos(angle), np.sin(angle)])) % box
    Path(path).write_text("\n".join(lines))


def test_check_passes_another_program_and_says_what_it_left_unchecked():
    another_program("a.csv")
    found = lb.check(FLOCK, "a.csv", params={"box": 6})
    assert (found.passed, found.whole_steps) == (True, False)
    assert found.rules == [
        "each agent's new position, given its new heading",
        "the distribution and independence of the random turns of heading",
        "the sum over pairs",
    ]
    assert [x["what"] for x in found.unchecked] == [
        "the random part of each agent's heading, one by one"
    ]
    another_program("quiet.csv", noise=0)
    assert lb.check(FLOCK, "quiet.csv", params={"box": 6, "noise": 0}).whole_steps


@pytest.mark.parametrize(
    ("fault", "field"),
    [
        ({"noise": 0.2}, "heading"),
        ({"noise": 0}, "heading"),
        ({"reach": 0.6}, "heading"),
        ({"speed": 0.49}, "position"),
        ({"spoil": lambda x: x + 1e-6 * (np.arange(150) == 7)[:, None]}, "position"),
    ],
)
def test_check_fails_a_wrong_program(fault, field):
    another_program("a.csv", **fault)
    found = lb.check(FLOCK, "a.csv", params={"box": 6})
    assert (found.passed, found.difference["field"]) == (False, field)


def test_check_does_not_pass_a_file_that_cannot_show_the_pairs():
    another_program("a.csv", n=2, reach=1e-3, steps=3)
    with pytest.raises(lb.InputError, match="the sum over pairs was not checked"):
        lb.check(FLOCK, "a.csv", params={"box": 6, "reach": 1e-3})


def test_check_sees_a_pull_that_is_far_weaker_than_the_noise():
    class Jostling(Rules):
        dimensions, box, reach, push = 1, 50, 1, parameter(0.01)

        def pair(self, me, other, apart):
            return {"away": -unit(apart)}

        def update(self, me, total, random):
            jolt = 0.1 * random.normal() * random.direction()
            return {"position": me.position + self.push * total.away + jolt}

    lb.run(Jostling, steps=20, every=1, out="a.npz", backend="numpy")
    np.savez("theirs.npz", position=np.load("a.npz")["position"])
    assert "the sum over pairs" in lb.check(Jostling, "theirs.npz").rules
    assert not lb.check(Jostling, "theirs.npz", params={"push": 0.02}).passed


def test_a_rare_event_is_known_to_be_chance():
    class Waking(Rules):
        fields = {"awake": "scalar", "heading": "direction"}
        rate = parameter(1e-3)

        def update(self, me, total, random):
            awake = where(random.uniform() < self.rate, 1, me.awake)
            return {"awake": awake, "position": me.position + unit(me.heading)}

    lb.run(Waking, n=300, steps=10, every=1, out="a.npz", backend="numpy", seed=1)
    np.savez("theirs.npz", **{k: v for k, v in np.load("a.npz").items() if "meta" not in k})
    found = lb.check(Waking, "theirs.npz")
    assert (found.passed, found.whole_steps) == (True, False)
    assert not lb.check(Waking, "theirs.npz", params={"rate": 0}).passed


@pytest.mark.emulation
def test_profile_counts_it(emulated):  # noqa: F811
    (row,) = lb.profile(FLOCK, backend=emulated, dtype="float32", n=300).results
    assert row["validated"]
    assert row["instructions_per_agent_step"] > 100


@pytest.mark.slow
@pytest.mark.emulation
def test_validate_emulates_it(emulated):  # noqa: F811
    found = lb.validate(FLOCK, backend=emulated, dtype="float32", emulate=True)
    assert found.passed, found
    assert {"compiled", "lockstep", "analytic"} <= {x["kind"] for x in found.checks}


@pytest.mark.slow
def test_history_times_the_rules_of_each_commit(tmp_path):
    repo, name = Repository(tmp_path / "repo"), "--model mine.flock:VectorNoise"
    plain = SOURCE.partition("    # If all see all")[0]
    repo.commit(plain, "mine/flock.py")
    repo.commit(
        plain.replace(
            '"count": 1', '"count": 1 + 0 * sum(lb.rules.sin(apart.x + k) for k in range(9))'
        ),
        "mine/flock.py",
    )
    narrow = f"{name} --backend numba --dtype float32 --n 4096"
    status, said = repo.history(f"compare HEAD~1 {narrow}")
    assert (status, "SLOWER" in said) == (1, True), said
    assert repo.history(f"record {narrow} --metric step")[0] == 0
    (series,) = json.loads(repo.history("show --json -")[1])["series"]
    assert (series["model"], series["backend"]) == ("mine.flock:VectorNoise", "numba")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "marching:Marching",
        "vector_noise:VectorNoise",
        "dorsogna:Dorsogna",
        "cucker_smale:CuckerSmale",
    ],
)
def test_an_example_meets_its_exact_results_and_draws_its_picture(name):
    file = Path(shutil.copy(EXAMPLES / f"{name.partition(':')[0]}.py", "."))
    importlib.invalidate_caches()
    found = lb.validate(name, backend="numba", dtype="float32")
    assert found.passed, found
    assert any(x["source"] not in ("reference", "exact", "") for x in found.checks)
    subprocess.run([sys.executable, file], check=True, capture_output=True)
    assert file.with_suffix(".png").stat().st_size > 10_000

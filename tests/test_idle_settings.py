"""A setting that has no effect is named, and no other is."""

import dataclasses

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.models import MODELS
from locust_bench.models.parameters import declared
from locust_bench.rules import Rules, parameter
from locust_bench.runs.idle_settings import chosen_by_us


class Walk(Rules):
    box, reach, default_n = parameter(8.0), parameter(1.0), 64
    stride, spare = parameter(0.1), parameter(1.0)

    def update(self, me, total, random):
        return {"position": me.position + self.stride * random.direction()}


def warnings_in(text):
    return [" ".join(each.split()) for each in text.split("warning: ")[1:]]


def other_values(declaration, value):
    if declaration.choices or isinstance(value, bool):
        return [x for x in declaration.choices or (True, False) if x != value]
    return [type(value)(x) for x in (0.5 * value, 1.2 * value, 0.05 * value, 0.9, 2) if x != value]


# Each makes rare events common, so that a few steps show whatever can matter.
LIVELY = {
    "hopper": {"march_time": 2, "pause_time": 2, "resume_probability": 0.5, "box": 0.6}
    | {"density": 200, "hop_probability": 0.2, "crowded_hop_probability": 0.6},
    "couzin": {"turn_rate": 400},
    "vision": {"speed": 0.3, "width": 7, "height": 7},
}
NOT_SHOWN_SO_SOON = {"stop", "ground", "hopper box", "couzin attraction_width", "couzin zone_sum"}


@chosen_by_us()
def outcome(model, params, state):
    run = lb.Simulation(model, n=40, params=params, state=state, backend="numpy")
    run.step(4)
    measures = [run.measure()[name] for name in run.setup.model.measures]
    numbers = [x for x in measures if not isinstance(x, str)]
    return np.nan_to_num(np.concatenate([numbers, *map(np.ravel, run.state().values())]))


def settings_of(model):
    """The presets, and the first with each number at zero or at its top."""
    usual = LIVELY.get(model.name, {})
    yield from (usual | dict(each) for each in model.presets.values())
    for name, each in declared(model.parameters).items():
        ends = [0] * (not each.positive and not each.low) + [1] * (each.high == 1)
        yield from (usual | {name: end} for end in ends if not each.choices)


@pytest.mark.slow
@pytest.mark.parametrize("is_placed", [False, True])
def test_the_parameters_that_a_model_calls_idle_are_just_those(model, is_placed):
    """None that is called idle ever matters, and under a preset every other does."""
    definition, wrong = MODELS[model], []
    for number, given in enumerate(settings_of(definition)):
        p = definition.resolve(None, given, 40)
        params = dataclasses.asdict(p)
        with chosen_by_us():
            start = lb.Simulation(model, n=40, params=params, backend="numpy").state()
        state = {"position": start["position"]} if is_placed else None
        usual = outcome(model, params, state)
        for name, declaration in declared(definition.parameters).items():
            seen = {}
            for value in other_values(declaration, params[name]):
                try:
                    changed = definition.resolve(None, params | {name: value}, 40)
                    found = outcome(model, params | {name: value}, state)
                except lb.InputError:
                    continue
                idle = [name in definition.without_effect(x, 40, state or ()) for x in (p, changed)]
                idle[0] |= name == "density"  # which agreed with the box until it changed
                seen[value] = all(idle), np.allclose(found, usual, 1e-9, 1e-12)
            if any(is_idle and not is_same for is_idle, is_same in seen.values()):
                wrong.append(f"{name} matters with {given}")
            is_unseen = seen and all(same and not idle for idle, same in seen.values())
            is_due = NOT_SHOWN_SO_SOON.isdisjoint([name, f"{model} {name}"])
            if is_unseen and is_due and number < len(definition.presets):
                wrong.append(f"{name} does not matter with {given}")
    assert not wrong, "\n".join(wrong)


def test_density_beside_a_box(capsys):
    run = lb.Simulation("vicsek", n=100, params={"density": 1}, backend="numpy")
    lb.Simulation("vicsek", n=50, params=run.params, backend="numpy")
    run.set_params(noise=1, box=20)
    assert not capsys.readouterr().err
    run.set_params(density=2)
    lb.Simulation("vicsek", n=100, params={"density": 4, "box": 20}, backend="numpy")
    why = "since the box is already 20, which gives 0.25. Set box to change it."
    assert warnings_in(capsys.readouterr().err) == [f"density has no effect, {why}"] * 2


@pytest.mark.parametrize(
    ("command", "idle"),
    [
        ("run vicsek --init start.npz --set density=1", ["density"]),
        ("run vicsek --init start.npz --set noise=1", []),
        ("run vicsek --set box=3 --set density=1", ["density"]),
        ("run vision --preset ring --set width=5", ["width"]),
        ("run vicsek --columns x,y --checkpoint-every 5", ["--columns", "--checkpoint-every"]),
        ("run vicsek --emulate --device 1", ["--emulate", "--device"]),
        (f"run {__name__}:Walk --set spare=2 --set reach=2 --set stride=1", ["spare", "reach"]),
        ("sweep vicsek --n 25 --set box=5 --vary density=1,2,4", ["density"]),
        ("sweep vicsek --vary density=1,2,4", []),
        ("sweep hopper --n 30 --vary occlusion=1,9", ["occlusion"]),
        ("sweep hopper --n 30 --vary occlusion=1,9 --vary attraction=0,1", []),
        ("sweep topaz --n 5 --n 9 --keep-density", ["--keep-density"]),
    ],
)
def test_a_command_says_so_once(command, idle, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lb.run("vicsek", n=30, set={"box": 3}, steps=1, backend="numpy", out="start.npz")
    status, _, err = cli(f"{command} --backend numpy --steps 1")
    assert (status, [each.split(" has no effect")[0] for each in warnings_in(err)]) == (0, idle)


@pytest.mark.parametrize(
    ("model", "options", "sizes"),
    [
        (Walk, {}, {"box": [4, 16]}),
        (Walk, {"set": {"box": 3}}, {"box": [3, 12]}),
        ("vicsek", {"set": {"box": 3}}, {"box": [3, 12]}),
        ("strombom", {}, {"box": [32**0.5, 512**0.5]}),
        ("vision", {"set": {"width": 5}}, {"width": [5, 20], "height": [20, 80]}),
        ("vision", {"preset": "ring", "set": {"outer_radius": 4}}, {"outer_radius": [4, 16]}),
    ],
)
def test_a_sweep_over_n_warns_unless_it_keeps_the_density(model, options, sizes, capsys):
    options |= {"n": [16, 256], "steps": 1, "backend": "numpy"}
    lb.sweep(model, **options)
    (warning,) = warnings_in(capsys.readouterr().err)
    assert "the density varies 16-fold" in warning
    rows = lb.sweep(model, keep_density=True, **options).rows
    assert not warnings_in(capsys.readouterr().err)
    for name, values in sizes.items():
        assert [row[name] for row in rows] == pytest.approx(values)


def test_the_box_in_the_table_is_the_one_that_ran():
    options = {"steps": 2, "backend": "numpy"}
    kept = lb.sweep(Walk, n=[16, 256], keep_density=True, **options).rows[1]
    assert kept["spread"] == lb.sweep(Walk, n=256, set={"box": 16}, **options).rows[0]["spread"]
    assert lb.sweep(Walk, n=256, keep_density=True, **options).about["params"]["box"] == 16
    with pytest.raises(lb.InputError, match="do not vary it"):
        lb.sweep(Walk, n=[16, 256], vary={"box": [1, 2]}, keep_density=True, **options)


@pytest.mark.parametrize("model", ["vicsek", "hopper", "couzin"])
def test_no_warning_where_the_density_follows_n(model, capsys):
    lb.sweep(model, n=[16, 64], steps=1, backend="numpy")
    assert not warnings_in(capsys.readouterr().err)

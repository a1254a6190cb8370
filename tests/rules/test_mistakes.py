"""Each is explained at the user's own line, which these files mark with `# here`."""

import itertools
import re
import sys

import pytest

from locust_bench import BlowUpError, Simulation
from locust_bench.rules import RulesError

MODEL = """\
import math
import random as chance
import numpy as np
from locust_bench.rules import *

generator, t, log_, ticks = np.random.default_rng(0), 0, [], iter(range(99))

def helper(x):
    {helper}

class Mine(Rules):
    {fields}
    {declared}

    def pair(self, me, other, apart):
        {pair}
        return {{"heading": other.heading, "more": more}}

    def update(self, me, total, random):
        {update}
        return {{
            "heading": total.heading,
            {returned}
        }}

    {method}
"""
USUAL = {
    "helper": "return x",
    "fields": 'fields = {"heading": "direction", "mood": "scalar"}',
    "declared": "reach = parameter(1.0)",
    "pair": "more = helper(me.mood)",
    "update": "mood = total.more",
    "returned": '"mood": mood,',
    "method": "",
}
_numbers = itertools.count()


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Writes the model with one line changed. Returns its name, and how that line is named."""
    monkeypatch.setattr(sys, "path", [*sys.path])

    def write(part, line):
        path = tmp_path / f"mistaken_{next(_numbers)}.py"
        path.write_text(text := MODEL.format(**USUAL | {part: f"{line}  # here"}))
        number = text[: text.index("# here")].count("\n") + 1
        return f"{path}:Mine", f"{path.name}, line {number}"

    return write


@pytest.mark.parametrize(
    ("part", "line", "advice"),
    [
        ("pair", "more = 1 if norm(apart) < 0.5 else 0", "Use where(condition, a, b)"),
        ("pair", "more = max(me.mood, 0)", "minimum and maximum"),
        ("pair", "more = 0 < me.mood < 1", "&, |, ~"),
        ("pair", "more = me.mood < 1 & other.mood > 2", "needs brackets"),
        ("update", "mood = 1 if self.reach else 0", "Use where"),
        ("helper", "return math.exp(x)", "a math function"),
        ("helper", "return np.arctan(x)", "a NumPy function or array cannot be traced"),
        ("pair", "more = np.linalg.norm(apart)", "a NumPy function"),
        ("pair", "more = np.where(me.mood > 0, 1, 0)", "a NumPy function"),
        ("pair", "more = apart + np.array([1, 0])", "not a NumPy array"),
        ("pair", "more = np.array([1, 0]) * me.mood", "a NumPy array cannot be traced"),
        ("pair", "more = other.haeding", 'no field "haeding". Did you mean "heading"?'),
        ("update", "mood = total.mor", 'pair returns no "mor". Did you mean "more"?'),
        ("update", "mood = self.raech", "no attribute 'raech'"),
        ("update", "mood = exp(me.heading)", "a scalar is due here, not a vector"),
        ("update", "mood = me.heading * me.heading", "a scalar is due here"),
        ("update", "mood = me.heading + 1", "a vector is due here, not a scalar"),
        ("update", "mood = norm(me.mood)", "a vector is due here"),
        ("update", "mood = me.heading.z", "has only .x and .y"),
        ("update", "mood = me.mood.x", "a vector is due before .x"),
        ("update", "mood = where(me.mood, 1, 2)", "a condition is due here"),
        ("update", "mood = me.mood * next(ticks)", "something else each time"),
        ("update", "mood = me.mood * np.random.random()", "random numbers cannot be recorded"),
        ("pair", "more = np.random.rand() < 1", "random numbers cannot be recorded"),
        ("helper", "return chance.random() < 1", "random numbers cannot be recorded"),
        ("helper", "return chance.SystemRandom().random() < 1", "random numbers cannot be"),
        ("helper", "return chance.Random().random() < 1", "random numbers cannot be recorded"),
        ("pair", "more = generator.random() < 1", "random numbers cannot be recorded"),
        ("pair", "more = np.random.default_rng().random() < 1", "random numbers cannot be"),
        ("update", "self.t = mood = 1", "assigning to self.t cannot be recorded"),
        ("update", "self.reach *= 2; mood = 1", "assigning to self.reach"),
        ("update", "global t; t += 1; mood = t > 99", "a change to t cannot be recorded"),
        ("update", "Mine.k = getattr(Mine, 'k', 0) + 1; mood = 1", "cannot be recorded"),
        ("helper", "log_.append(1); return len(log_) > 99", "a change to log_ cannot be"),
        ("update", "mood = unheard_of", "NameError"),
        ("update", "me.mood = mood = 1", "cannot be assigned"),
        ("update", "mood = (", "SyntaxError"),
        ("returned", '"mod": mood,', 'there is no field "mod". Did you mean "mood"?'),
        ("returned", '"mood": me.heading,', "a scalar is due here, not a vector"),
        ("returned", '"position": mood,', "a vector is due here, not a scalar"),
        ("returned", '"position": vector(1, 2, 3),', "a vector of 2 components is due"),
        ("returned", '"mood": None,', "NoneType"),
        ("fields", 'fields = {"heading": "dirction"}', 'Did you mean "direction"?'),
        ("fields", 'fields = {"step": "scalar"}', "another column"),
        ("fields", 'fields = ["heading"]', "must look like"),
        ("declared", "dimensions = 4", "must be 1, 2 or 3"),
        ("declared", "box = parameter(0.0)", "box must be above 0"),
        ("declared", 'kind = parameter("big")', "a number or a truth value"),
        ("declared", "n = parameter(3)", "cannot be named n"),
        ("declared", 'presets = {"calm": {"nois": 0}}', 'no parameter "nois"'),
        ("method", "def start(self): pass", "takes (self, n, random)"),
        ("method", 'def start(self, n, random): return {"mood": [1]}', "each of the 100 agents"),
        ("method", 'def measure(self, state): return {"all": state.mood}', "single numbers"),
        ("method", "def measure(self, state): return state.mod", "no field mod"),
    ],
)
def test_a_mistake_is_explained_at_its_line(part, line, advice, written, cli):
    model, place = written(part, line)
    status, out, err = cli("run --backend numpy --steps 1", model)
    assert (status, out) == (2, "")
    assert advice in err
    assert f"error: {place}: " in err or "SyntaxError" in err


def test_rules_that_are_too_long_are_refused_as_soon_as_that_shows(written, monkeypatch):
    monkeypatch.setattr("locust_bench.rules.recording.MOST_OPERATIONS", 500)
    model, place = written("update", "mood = sum(me.mood * k for k in range(10**12))")
    with pytest.raises(RulesError, match=f"{place}: the rules have over 500 operations"):
        Simulation(model)


@pytest.mark.parametrize(
    ("part", "line", "warning"),
    [
        ("method", "def measures(self, state): pass", '"measures". Did you mean "measure"?'),
        ("method", "def Start(self, n, random): pass", 'Did you mean "start"?'),
        ("method", "def start_state(self, n, random): pass", 'Did you mean "start"?'),
        ("method", "def setup(self, n, random): pass", 'Did you mean "start"?'),
        ("method", "def start(self, n, _): return {'mood': np.random.rand(n)}", "seed does not"),
        ("declared", "dimension = 3", 'Did you mean "dimensions"?'),
        ("declared", "raech = parameter(1.0)", 'Did you mean "reach"?'),
        ("declared", "box_size = parameter(9.0)", 'Did you mean "box"?'),
        ("declared", "preset = {}", 'Did you mean "presets"?'),
        ("method", "def measure(self, state): self.last = 1; return {}", "self.last is forgotten"),
    ],
)
def test_what_would_be_ignored_gets_one_warning(part, line, warning, written, cli):
    model, place = written(part, line)
    status, _, err = cli("run --backend numpy --steps 3", model)
    assert (status, err.count("warning")) == (0, 1)
    assert f"warning: {place}: " in err
    assert warning in " ".join(err.split())


@pytest.mark.parametrize(
    ("part", "line"),
    [
        ("method", "def update_old(self): pass"),
        ("method", "def start(self, n, random): return {'mood': random.random(n)}"),
        ("update", "print(f'{self.reach:.2f}'); mood = 1"),
        ("declared", "boxes = 2; measure = lambda self, state: {'twos': self.boxes}"),
        ("pair", "more = np.random.default_rng(1).random() + chance.Random(1).random()"),
        ("helper", "return x * (log_ or log_.append(2) or log_)[0]"),
    ],
)
def test_what_does_no_harm_gets_none(part, line, written, cli):
    status, _, err = cli("run --backend numpy --steps 1", written(part, line)[0])
    assert (status, "warning" in err) == (0, False)


def test_in_python_it_is_an_input_error_that_shows_the_line(written):
    model, place = written("update", "mood = math.sin(me.mood)")
    with pytest.raises(RulesError, match=rf"{place}: .*\n    mood = math.sin"):
        Simulation(model)


@pytest.mark.parametrize(
    ("part", "line", "step", "ending"),
    [
        ("update", "mood = 1 / (me.mood - 3) * 0 + me.mood + 1", 4, ": mood = 1 /"),
        ("helper", "return log(x)", 1, ", in its pair with agent"),
        ("update", "mood = where(me.mood < 2, me.mood + 1, sqrt(-me.mood))", 3, ": mood = where"),
    ],
)
def test_a_field_that_is_not_finite_is_traced_to_its_line(
    part, line, step, ending, written, backend
):
    model, place = written(part, line)
    run = Simulation(model, backend=backend, replicates=2)
    with pytest.raises(BlowUpError) as raised:
        run.step(50)
    cause = rf"at step {step}, the mood of agent \d+ is not finite. That began at {place}"
    assert re.search(cause + re.escape(ending), str(raised.value))


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("no_such_module:Mine", "No module named 'no_such_module'"),
        ("benchmarks.as_rules:Viksek", 'as_rules.py has no class "Viksek". Did you mean "Vicsek"?'),
        ("pathlib:Path", "not a subclass of locust_bench.rules.Rules"),
        ("somewhere/json.py:Mine", "Python has another module named json"),
        (":", "cannot be loaded"),
    ],
)
def test_rules_that_cannot_be_found(name, advice, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    status, _, err = cli("run", name)
    assert status == 2
    assert advice in err

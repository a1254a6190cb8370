import pytest

from locust_bench.backends import BACKENDS, Registration
from locust_bench.models import MODELS
from locust_bench.models.parameters import declared


def test_models_lists_them_all(cli, parse):
    assert all(name in cli("models")[1] for name in MODELS)
    assert [each["name"] for each in parse(cli("models --json -")[1])["models"]] == list(MODELS)


def test_a_models_listing_is_whole(cli, model):
    out = cli(f"models {model}")[1]
    first_words = {line.split()[0] for line in out.splitlines() if line}
    definition = MODELS[model]
    assert {
        *declared(definition.parameters),
        *definition.presets,
        *definition.measures,
    } <= first_words
    assert max(map(len, out.splitlines())) <= 80


def test_a_backend_that_cannot_run_says_why_and_what_to_install(cli, parse, monkeypatch):
    monkeypatch.setitem(BACKENDS, "absent", Registration("no_such_module", "", "pip install it"))
    assert "No module named 'no_such_module'. Try: pip install it" in " ".join(
        cli("backends")[1].split()
    )
    assert parse(cli("backends --json -")[1])["backends"][-1]["available"] is False
    status, _, err = cli("run vicsek --backend absent")
    assert (status, "absent cannot run here" in err) == (2, True)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bench hoper", 'Did you mean "hopper"?'),
        ("bench vicsek --n 0", "n must be at least 1"),
        ("bench vicsek --n 1000000000000", "GB of memory"),
        ("bench vicsek --threads 0", "threads must be at least 1"),
        ("bench vicsek --samples 2", "at least 6"),
        ("bench vicsek --budget nan", "--budget must be above 0"),
        ("bench hopper --set box=1", "does not fit"),
        ("bench --json missing/folder.json", "does not exist"),
        ("validate --level quik", 'Did you mean "quick"?'),
        ("validate --dtype half", "Choose from: float32, float64"),
        ("validate --seed -1", "seed must be at least 0"),
        ("validate --device -1", "device must be at least 0"),
        ("bench --emulate", "--emulate"),
        ("models topas", 'Did you mean "topaz"?'),
        ("run topaz --set wnd=1", 'topaz has no parameter "wnd". Did you mean "wind"? See: '),
        ("run topaz --set wind", "--set takes name=value"),
        ("run topaz --set wind=nan", "finite"),
        ("run topaz --set wind=1,5", 'must be a number, not "1,5"'),
        ("run topaz --plot energy", "has no measure to plot"),
        ("run strombom --plot group", "has no measure to plot"),
        ("run topaz --until radius=1", "a condition looks like"),
        ("run topaz --until radios>1", 'Did you mean "radius"?'),
        ("run topaz --replicates 0", "replicates must be at least 1"),
        ("run topaz --n many", "--n"),
        ("run topaz --steps -1", "--steps"),
        ("run topaz --stpes 1", "--steps"),
        ("run", "name a model"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, command, message):
    status, out, err = cli(command)
    assert (status, out) == (2, "")
    assert err.startswith("error: ")
    assert err.count("\n") == 1
    assert message in err

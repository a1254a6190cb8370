import dataclasses
import math

import numpy as np
import pytest

from locust_bench.models import MODELS
from locust_bench.pictures.canvas import new_figure
from locust_bench.sweeps.jobs import Method, perform, tasks_of
from locust_bench.validation.experiments import topaz
from locust_bench.validation.experiments.claims import (
    DIFFERS,
    NOT_RUN,
    REPRODUCED,
    Interval,
    exactly,
    near,
    spearman,
    under_each,
)
from locust_bench.validation.experiments.hopper.profiles import Profile
from locust_bench.validation.experiments.hopper.watching import band_job, follow_band
from locust_bench.validation.experiments.reproducing import experiments_of
from locust_bench.validation.experiments.strombom.boxes import groups
from locust_bench.validation.experiments.vision.bodies import with_length

EXPERIMENTS = [each for model in MODELS for each in experiments_of(model)]


@pytest.mark.parametrize(
    ("ours", "quick", "full"),
    [
        ((10, 9.5, 10.5), REPRODUCED, REPRODUCED),
        ((10, 8, 12), NOT_RUN, DIFFERS),
        ((12, 11.5, 12.5), DIFFERS, DIFFERS),
        ((math.nan,) * 3, DIFFERS, DIFFERS),
    ],
)
def test_verdicts(ours, quick, full):
    claim = near("", "", 10, Interval(*ours))
    assert [claim.verdict(level)[0] for level in (False, True)] == [quick, full]
    assert claim.only_at("more", reached=False).verdict(False)[0] == NOT_RUN


def test_the_first_reading_gives_the_verdict_and_the_others_stand_beside_it():
    readings = {"unit": exactly(20), "raw": exactly(10), "third": Interval(11, 10, 12)}
    (claim,) = under_each(readings, lambda result: [near("", "", 10, result)])
    assert (claim.verdict(full=True)[0], claim.measured, claim.supports) == (
        DIFFERS,
        "unit: 20",
        ["raw"],
    )
    assert claim.under_other_readings == ["raw: 10, holds", "third: 11 (10 to 12), unclear"]


@pytest.mark.parametrize(
    ("options", "share_that_march"),
    [({}, 2700 / (2700 + 900 + 1000)), ({"waiters_march": True}, 3700 / 4600)],
)
def test_a_shrunken_band_of_lone_locusts_marches_as_far_as_a_full_one(options, share_that_march):
    alone = {"alignment": 0, "repulsion": 0, "noise": 0, "crowded_hop_probability": 0}
    job = band_job(follow_band, alone, 8, 32, 1, **options)
    (centre,) = perform(next(tasks_of(job, Method(dtype="float32"))), threads=1).results["centre_x"]
    assert (job.size, job.steps, len(centre)) == (512, 900, 97)
    assert centre[-1] - centre[0] == pytest.approx(0.0035 * 8 * 3600 * share_that_march, rel=0.03)


def test_a_longer_body_lives_in_the_same_world():
    ring = with_length({"arena": "ring", "radius": 2}, ratio=6)
    assert (ring["aspect"], ring["radius"], ring["speed"]) == (6, 1, 1 / 60)
    assert 2 * (ring["outer_radius"] - 2 / 3) == pytest.approx(5 - 2 / 3)


def test_groups_join_across_the_edge_and_a_pair_is_none():
    along = np.array([39, 0, 1, 10, 11, 12, 25, 26], float)
    assert groups(np.stack([along, 0 * along], axis=1), box=40, radius=1.5) == 2


def test_spearmans_interval_holds_zero_19_times_in_20_for_unrelated_data():
    random = np.random.default_rng(0)
    estimates = [spearman(*random.random((2, 36))) for _ in range(200)]
    assert 0.92 <= np.mean([x.low < 0 < x.high for x in estimates]) <= 0.99


def test_a_profile_finds_its_line_peak_and_decay():
    strips = np.zeros((60, 5, 20))
    strips[10, -1, 7] = strips[:, -1, 8][11:] = 10
    strips[12:16, 0, 8] = [1, 10, 100, 1000]
    strips[16:, 0, 8], strips[14, 3, 8] = 3600 * np.exp(-0.04 * np.arange(44)), 1
    profile = Profile(strips, 0.6)
    assert (profile.minutes_to_peak, profile.delay_of(3), profile.peak_density) == (
        20,
        10,
        pytest.approx(1000),
    )
    assert profile.decay[::2] == pytest.approx((-0.008, 1))
    assert profile.left_after_two_hours == pytest.approx(math.exp(-0.96))


def test_reproduce_judges_draws_and_reports_a_wrong_claim_as_differing(
    cli, parse, tmp_path, monkeypatch
):
    command = (
        f"reproduce topaz --only forces --only landing --out {tmp_path} --cells {tmp_path}/cells"
    )
    monkeypatch.setattr(topaz.Landing, "by_level", lambda _, quick, full: 2)
    monkeypatch.setattr(topaz.ground, "_SMEAR_TIME", 500)
    status, out, _ = cli(f"{command} --json {tmp_path}/r.json")
    assert (status, max(map(len, out.splitlines())) <= 80) == (0, True)
    claims = parse((tmp_path / "r.json").read_text())["claims"]
    assert [(x["published"], x["verdict"]) for x in claims[:2]] == [
        ("4.2", REPRODUCED),
        ("0.77", REPRODUCED),
    ]
    assert "report-topaz-landing.png" in (tmp_path / "report.md").read_text()

    monkeypatch.setitem(MODELS["topaz"].presets, "catastrophic", {"attraction": 0.45})
    monkeypatch.setattr("locust_bench.commands.reproduce.require_valid", lambda *_: None)
    assert (
        "DIFFERS: Comfortable distance, catastrophic"
        in cli(f"reproduce --only forces --out {tmp_path}")[1]
    )


def test_the_full_level_says_its_cost_and_bad_names_are_refused(cli):
    assert "on one such machine" in " ".join(
        cli("reproduce --only forces --level full --dry-run")[1].split()
    )
    assert 'Did you mean "bands"' in cli("reproduce --only band")[2]
    assert "baseline" in cli("reproduce vicsek")[2]


@pytest.mark.filterwarnings("ignore")  # runs this short give constant or empty samples
@pytest.mark.parametrize("kind", EXPERIMENTS, ids=lambda kind: kind.name)
def test_every_experiment_can_be_judged_and_drawn(kind):
    """On a token run of each kind of job, which stands in for all the jobs like it."""
    experiment, tokens, found = kind(full=False), {}, {}
    for key, job in experiment.jobs().items():
        options = job.options | {
            name: 200 for name in ("settling", "falling") if name in job.options
        }
        steps = job.steps if job.model in ("hopper", "vision") else 1400
        token = dataclasses.replace(
            job, n=min(job.size, 16), steps=steps, replicates=2, options=options
        )
        if job.protocol not in tokens:
            outcome = perform(next(tasks_of(token, Method(dtype="float32"))), threads=1)
            assert outcome.error == ""
            tokens[job.protocol] = outcome.results
        found[key] = tokens[job.protocol]
    claims = list(experiment.claims(found))
    assert all(finding.endswith(".") for finding in experiment.findings(found))
    for table in (x for x in experiment.evidence(found) if not isinstance(x, str)):
        assert {len(row) for row in table.rows} == {len(table.headers)}
    assert all(
        claim.low <= claim.high and (claim.low, claim.high) != (-math.inf, math.inf)
        for claim in claims
    )
    with new_figure(experiment.size) as figure:
        experiment.draw(found, figure)
        assert claims
        assert any(axes.has_data() for axes in figure.axes)

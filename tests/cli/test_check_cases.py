"""Small files as other programs wrote them, each with the verdict and cause that it should get."""

from pathlib import Path

import pytest

CASES = Path(__file__).parent.parent / "trajectories" / "cases"
VICSEK, QUIET = "vicsek --set box=3.5", "--set noise=0"


@pytest.mark.parametrize(
    ("name", "command", "status", "words"),
    [
        ("no_alignment", f"{VICSEK} --set noise=1", 1, "It seems that agents do not align"),
        ("no_alignment", f"{VICSEK} --set noise=6.283185", 1, "FAIL: the random turns"),
        ("random_walk_every10", VICSEK, 2, "alignment was not checked. Save consecutive steps"),
        ("noise_in_degrees", VICSEK, 1, "span ±0.0044, not ±0.25"),
        ("move_then_align", f"{VICSEK} {QUIET}", 1, "fits if neighbours are found after the move"),
        (
            "new_heading_and_pi_noise",
            f"{VICSEK} --set noise=0.15",
            1,
            "not their old one, and noise is a share of a full turn: --set noise=0.9424",
        ),
        ("frames_counted", f"{VICSEK} {QUIET}", 1, "--every 10"),
        ("frames_counted", f"{VICSEK} {QUIET} --every 10", 0, "PASS"),
        ("box_not_given", f"vicsek {QUIET}", 1, "the box is about 3.5"),
        ("box_not_given", f"{VICSEK} {QUIET}", 0, "PASS"),
        (
            "compass_heading",
            f"vicsek --set box=2.5 {QUIET}",
            1,
            "fits if angles run clockwise from",
        ),
        (
            "compass_heading",
            f"vicsek --set box=2.5 {QUIET} --columns compass=heading_deg",
            0,
            "PASS",
        ),
        ("couzin_under_turn", f"couzin {QUIET}", 1, "It turned 2.56°, not 4°."),
        ("couzin_float32_clock", f"couzin {QUIET}", 0, "PASS: 3 pairs"),
    ],
)
def test_the_verdict_and_its_cause(cli, name, command, status, words):
    found, out, err = cli(f"check {command}", CASES / f"{name}.csv")
    assert found == status
    assert words in " ".join((out + err).split())


def test_no_noise_is_suggested_that_only_hides_a_missing_rule(cli, parse):
    out = cli(f"check {VICSEK} --set noise=1 --json -", CASES / "no_alignment.csv")[1]
    assert parse(out)["fits"] == []

"""The density profiles of frontal bands, and what moves their peaks (section 3.3 and Fig. 7)."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.validation.experiments.claims import Claim, difference, exactly, near
from locust_bench.validation.experiments.experiment import Found, ResultTable, by_reading
from locust_bench.validation.experiments.hopper.ensembles import GRID, READINGS, Ensemble, means
from locust_bench.validation.experiments.hopper.profiles import Profile
from locust_bench.validation.experiments.hopper.watching import AT_FOUR_HOURS, PAPER_N, follow_band

_WEIGHTS = tuple(itertools.product((0.1, 1), (1, 1.5)))
HOPS, PAUSES = (0.1, 0.2), GRID["pauses"][2:]
FIG_7A = 0.1, 1.5, 0
"""Its weights of repulsion, alignment and attraction."""


def label_of(hop: float, pauses: tuple[int, float]) -> str:
    return f"pause {pauses[0]:,} s,\nhop {hop}"


class Fronts(Ensemble):
    name, title, size = "fronts", "The profiles of 24 fronts (Fig. 7)", (10, 5.2)
    caption = (
        "The paper does not list its 24 settings, so we take those that section 3.2 calls frontal. "
        "Repulsion is 0.1 or 1, alignment 1 or 1.5, and the crowded hop 0.1 or 0.2. Pauses are of "
        "900 or 2,700 s without attraction, and of 2,700 s with 0.001. Decays are fitted until "
        "eight hours. The third reading takes step 4 of appendix A.1 to the letter: a locust stops "
        "only for the shortest pause, and marches while it waits for its timer to be reset. "
        "Section 2.1.3 has it rest until then, as our model does. The curves are Fig. 7a's. "
        "Shrinking shortens a front and delays its peak, as the single bands show."
    )
    settings = tuple(
        (*weights, attraction, hop, pauses)
        for weights, hop in itertools.product(_WEIGHTS, HOPS)
        for attraction, pauses in ((0, PAUSES[0]), (0, PAUSES[1]), (0.001, PAUSES[1]))
    )
    runs, hours, protocol = 2, 8, staticmethod(follow_band)
    readings = READINGS

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        profiles, source = [Profile.of(each) for each in found.values()], "section 3.3"

        def mean_of(name: str) -> float:
            return float(np.mean([getattr(each, name) for each in profiles]))

        left = exactly(mean_of("height_after_two_hours") / mean_of("height"))
        yield near(source, "Mean density two hours after the peak, over the mean peak", 0.363, left)
        slopes, _, fits = np.array([each.decay for each in profiles]).T
        yield Claim(
            source, "The decay is exponential: mean R²", "over 0.987", exactly(fits.mean()), 0.987
        )
        yield Claim(
            source,
            "Its steepest slope per minute",
            "over −0.0107",
            exactly(slopes.min()),
            -0.0107,
            0,
        )
        minutes = exactly(mean_of("minutes_to_peak"))
        yield near(source, "Minutes from the first locust to the peak", 44.8, minutes, 13.5)
        length = exactly(means(found, "length", AT_FOUR_HOURS).mean())
        why = "Shrinking explains a part, and the rest is open. The table below has what we tried."
        yield near("Fig. 7", "Length after four hours, m", 161.7, length, 20.2, why)
        yield near(
            source,
            "Peak density, 1/m²",
            1132,
            exactly(mean_of("peak_density")),
            269,
            _too_many(found),
        )

    def findings(self, found: Found) -> Iterator[str]:
        *_, length, density = claims = list(self.claims(found))
        if not (length.supports or density.supports):
            most = max(sum(name in claim.supports for claim in claims) for name in READINGS)
            lengths = [each.value for each in length.readings.values()]
            yield (
                f"None of our three readings gives more than {most} of Bach's six figures for "
                f"fronts. Our bands are {min(lengths):.0f} to {max(lengths):.0f} m long, not 162, "
                "and the published peak of 1,132 locusts/m² is more than a band could sustain."
            )

    def evidence(self, found: Found) -> Iterator[str | ResultTable]:
        yield (
            "Why are our bands short? Here is their mean length in metres, with its sd over the "
            "settings, under each explanation that we tried. The paper has 161.7 ± 20.2 at 4 h."
        )
        rows = []
        for name, bands in by_reading(found, *READINGS).items():
            hopping = {key: x for key, x in bands.items() if key[3] == max(HOPS)}
            tried = (
                means(bands, "length", AT_FOUR_HOURS),
                means(hopping, "length", AT_FOUR_HOURS),
                means(bands, "extent", AT_FOUR_HOURS),
                means(bands, "length"),
            )
            rows.append([name, *(f"{x.mean():.0f} ± {x.std(ddof=1):.0f}" for x in tried)])
        yield ResultTable(
            ["", "At 4 h", "Only hops of 0.2", "With every straggler", "At 8 h"], rows
        )

    def draw(self, found: Found, figure: Any) -> None:
        columns = figure.subplots(2, len(READINGS), sharex=True, sharey="row").T
        for (plain, logarithmic), name in zip(columns, READINGS, strict=True):
            for pauses, hop in itertools.product(PAUSES, HOPS):
                profile = Profile.of(found[name, *FIG_7A, hop, pauses])
                label = label_of(hop, pauses)
                (line,) = plain.plot(profile.minutes, profile.counts, label=label)
                (slope, intercept, _), after = profile.decay, profile.minutes[profile.peak :]
                logarithmic.semilogy(after, profile.counts[profile.peak :], color=line.get_color())
                logarithmic.plot(after, np.exp(intercept + slope * after), ":", color="0.3")
            plain.set_title(name)
            logarithmic.set_xlabel("minutes since the line was set")
            logarithmic.yaxis.set_major_formatter("{x:g}")
            logarithmic.yaxis.set_minor_formatter("")
        columns[0, 0].set_ylabel("locusts on the line")
        columns[0, 1].set_ylabel("after the peak, with fits")
        figure.legend(*plain.get_legend_handles_labels(), loc="outside right center")


def _too_many(found: Found) -> str:
    marched = means(found, "centre_x", AT_FOUR_HOURS) - means(found, "centre_x", AT_FOUR_HOURS // 2)
    mean_density = (1132 - 411) / np.log(1132 / 411)
    passing = mean_density * np.mean(marched * means(found, "width", AT_FOUR_HOURS))
    return (
        "The paper's figure cannot be a true density. At our bands' width and speed, its profile "
        f"would carry {passing / PAPER_N:.1f} times the whole band over the line in two hours."
    )


_MEASURES = {"minutes_to_peak": "Minutes to the peak", "height": "Locusts at the peak"}


class Trends(Ensemble):
    name, title, size = "trends", "Pauses, hops and the peak (Fig. 7a)", (10, 2.9)
    caption = (
        "Each dot is the peak of one run. Even at the full level these bands are shrunk, and only "
        "the first reading has the paper's 50 runs."
    )
    settings = tuple((*FIG_7A, *each) for each in itertools.product(HOPS, PAUSES))
    readings, protocol = READINGS, staticmethod(follow_band)

    def shrink_and_runs(self, reading: str) -> tuple[int, int]:
        return self.shrink, 50 if self.full and reading == READINGS[0] else 6

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        for measure, what in _MEASURES.items():
            change = difference(*(_by_run(found, measure, HOPS, [each]) for each in PAUSES))
            published, limits = (
                ("more", (0, np.inf)) if measure == "height" else ("fewer", (-np.inf, 0))
            )
            yield Claim(
                "Fig. 7a", f"{what}: shorter pauses less longer", published, change, *limits
            )
            change = difference(*(_by_run(found, measure, [each], PAUSES) for each in HOPS[::-1]))
            yield Claim("Fig. 7a", f"{what}: hops of 0.2 less 0.1", "fewer", change, high=0)

    def draw(self, found: Found, figure: Any) -> None:
        panels = figure.subplots(1, len(READINGS), sharex=True, sharey=True)
        for axes, (name, bands) in zip(panels, by_reading(found, *READINGS).items(), strict=True):
            for pauses, hop in itertools.product(PAUSES, HOPS):
                peaks = (_by_run(bands, measure, [hop], [pauses]) for measure in _MEASURES)
                axes.plot(*peaks, ".", label=label_of(hop, pauses))
            axes.set(title=name, xlabel="minutes to the peak")
        panels[0].set_ylabel("locusts at the peak")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


def _by_run(found: Found, measure: str, hops: Sequence[Any], pauses: Sequence[Any]) -> Array:
    bands = [Profile.of(found[*FIG_7A, *each]) for each in itertools.product(hops, pauses)]
    return np.mean([[getattr(run, measure) for run in band.runs] for band in bands], axis=0)

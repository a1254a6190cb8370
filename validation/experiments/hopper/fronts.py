"""The density profiles of 24 frontal bands (section 3.3 and Fig. 7)."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from locust_bench.report.pages import Block, Table
from locust_bench.validation.experiments.claims import Claim, difference, exactly, near, under_each
from locust_bench.validation.experiments.experiment import Found, Jobs, by_reading
from locust_bench.validation.experiments.hopper.ensembles import GRID, ZONE_SUMS, Ensemble, means
from locust_bench.validation.experiments.hopper.profiles import Profile
from locust_bench.validation.experiments.hopper.watching import AT_FOUR_HOURS, PAPER_N, follow_band

_WEIGHTS = tuple(itertools.product((0.1, 1), (1, 1.5)))
_HOPS, (_SHORT, _LONG) = (0.1, 0.2), GRID["pauses"][2:]
_LITERAL = "raw, and waiting locusts march"
_READINGS = (*ZONE_SUMS, _LITERAL)
_FIG_7A, _RUNS_FOR_A_TREND = (0.1, 1.5, 0), 6


def _in_fig_7a(key: tuple[Any, ...]) -> bool:
    return key[1:4] == _FIG_7A


class Fronts(Ensemble):
    name, title, size = "fronts", "The profiles of 24 fronts (Fig. 7)", (10, 5.2)
    caption = (
        "The paper does not list its 24 settings, so we take those that section 3.2 calls frontal. "
        "Repulsion is 0.1 or 1, alignment 1 or 1.5, and the crowded hop 0.1 or 0.2. Pauses are of "
        "900 or 2,700 s without attraction, and of 2,700 s with 0.001. Decays are fitted until "
        "eight hours. The third reading takes step 4 of appendix A.1 to the letter: a locust stops "
        "only for the shortest pause, and marches while it waits for its timer to be reset. "
        "Section 2.1.3 has it rest until then, as our model does. The curves are Fig. 7a's."
    )
    settings = tuple(
        (*weights, attraction, hop, pauses)
        for weights, hop in itertools.product(_WEIGHTS, _HOPS)
        for attraction, pauses in ((0, _SHORT), (0, _LONG), (0.001, _LONG))
    )
    runs, hours, protocol = 2, 8, staticmethod(follow_band)

    def jobs(self) -> Jobs:
        literal = {(_LITERAL, *x): self.job("raw", x, waiters_march=True) for x in self.settings}
        return {
            key: replace(job, replicates=max(job.replicates, _RUNS_FOR_A_TREND * _in_fig_7a(key)))
            for key, job in {**super().jobs(), **literal}.items()
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        readings = by_reading(found, *_READINGS)
        yield from under_each(readings, _of_the_means)
        yield from under_each(readings, _of_the_trends)

    def findings(self, found: Found) -> Iterator[str]:
        *_, length, density = claims = list(
            under_each(by_reading(found, *_READINGS), _of_the_means)
        )
        if not (length.supports or density.supports):
            most = max(sum(name in claim.supports for claim in claims) for name in _READINGS)
            lengths = [each.value for each in length.readings.values()]
            yield (
                f"None of our three readings gives more than {most} of Bach's six figures for "
                f"fronts. Our bands are {min(lengths):.0f} to {max(lengths):.0f} m long, not 162, "
                "and the published peak of 1,132 locusts/m² is more than a band could sustain."
            )

    def evidence(self, found: Found) -> Iterator[Block]:
        yield (
            "Why are our bands short? Here is their mean length in metres, with its sd over the "
            "settings, under each explanation that we tried. The paper has 161.7 ± 20.2 at 4 h."
        )
        rows = []
        for name, bands in by_reading(found, *_READINGS).items():
            hopping = {key: x for key, x in bands.items() if key[3] == max(_HOPS)}
            tried = (
                means(bands, "length", AT_FOUR_HOURS),
                means(hopping, "length", AT_FOUR_HOURS),
                means(bands, "extent", AT_FOUR_HOURS),
                means(bands, "length"),
            )
            rows.append([name, *(f"{x.mean():.0f} ± {x.std(ddof=1):.0f}" for x in tried)])
        yield Table(["", "At 4 h", "Only hops of 0.2", "With every straggler", "At 8 h"], rows)

    def draw(self, found: Found, figure: Any) -> None:
        columns = figure.subplots(2, len(_READINGS), sharex=True, sharey="row").T
        for (plain, logarithmic), name in zip(columns, _READINGS, strict=True):
            for pauses, hop in itertools.product((_SHORT, _LONG), _HOPS):
                profile = Profile.of(found[name, *_FIG_7A, hop, pauses])
                label = f"pause {pauses[0]:,} s,\nhop {hop}"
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


def _of_the_means(found: Found) -> Iterator[Claim]:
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
        source, "Its steepest slope per minute", "over −0.0107", exactly(slopes.min()), -0.0107, 0
    )
    minutes = exactly(mean_of("minutes_to_peak"))
    yield near(source, "Minutes from the first locust to the peak", 44.8, minutes, 13.5)
    length = exactly(means(found, "length", AT_FOUR_HOURS).mean())
    why = "The cause is open. The table below has what we tried."
    yield near("Fig. 7", "Length after four hours, m", 161.7, length, 20.2, why)
    yield near(
        source, "Peak density, 1/m²", 1132, exactly(mean_of("peak_density")), 269, _too_many(found)
    )


def _too_many(found: Found) -> str:
    marched = means(found, "centre_x", AT_FOUR_HOURS) - means(found, "centre_x", AT_FOUR_HOURS // 2)
    mean_density = (1132 - 411) / np.log(1132 / 411)
    passing = mean_density * np.mean(marched * means(found, "width", AT_FOUR_HOURS))
    return (
        "The paper's figure cannot be a true density. At our bands' width and speed, its profile "
        f"would carry {passing / PAPER_N:.1f} times the whole band over the line in two hours."
    )


def _of_the_trends(found: Found) -> Iterator[Claim]:
    def by_run(name: str, hops: Any, pauses: Any) -> Any:
        bands = [Profile.of(found[*_FIG_7A, *each]) for each in itertools.product(hops, pauses)]
        return np.mean([[getattr(run, name) for run in band.runs] for band in bands], axis=0)

    for name, what in (
        ("height", "Locusts at the peak"),
        ("minutes_to_peak", "Minutes to the peak"),
    ):
        change = difference(*(by_run(name, _HOPS, [x]) for x in (_SHORT, _LONG)))
        published, limits = ("more", (0, np.inf)) if name == "height" else ("fewer", (-np.inf, 0))
        yield Claim("Fig. 7a", f"{what}: shorter pauses less longer", published, change, *limits)
        change = difference(*(by_run(name, [x], (_SHORT, _LONG)) for x in _HOPS[::-1]))
        yield Claim("Fig. 7a", f"{what}: hops of 0.2 less 0.1", "fewer", change, high=0)

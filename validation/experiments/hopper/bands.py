"""Fronts and columns, and their density profiles (Figs. 3, 7 and 8)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.models.hopper import Tag
from locust_bench.pictures.swarms import draw_density
from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, exactly, near
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.experiments.hopper.profiles import Profile
from locust_bench.validation.experiments.hopper.watching import (
    CELL,
    FRAME,
    HOUR,
    PAPER_N,
    PAPER_SIZE,
    follow_band,
)

_AT_FOUR_HOURS = 4 * HOUR // FRAME
_LEVELS_OFF = "With the longest pauses, the count levels off for a while, an hour after its peak."
_RESTLESS = {"pause_time": 2700, "resume_probability": 0.0005, "crowded_hop_probability": 0.2}


class Bands(Experiment):
    name, title, size = "bands", "Fronts and columns (Figs. 3, 7 and 8)", (10, 8.4)
    caption = (
        "One run of each, where the paper averages 50 that hardly differ. The restless band is a "
        "front with the paper's longest pauses and a crowded hop probability of 0.2. The paper's "
        "profile figures are means over 24 frontal settings that it does not list, so we set the "
        "mean of our two beside them."
    )

    def jobs(self) -> Jobs:
        n, day = self.by_level(8192, PAPER_N), self.by_level(4, 8)
        settings = {
            "frontal": (day, "frontal", {}),
            "restless": (4, "frontal", _RESTLESS),
            "columnar": (4, "columnar", {}),
        }
        return {
            name: Job("hopper", hours * HOUR, 1, n, preset, params, follow_band)
            for name, (hours, preset, params) in settings.items()
        }

    def _profiles(self, found: Found) -> dict[str, Profile]:
        """To four hours, so that the two are fitted alike."""
        return {
            name: Profile(found[name]["strips"][0, : _AT_FOUR_HOURS + 1], CELL)
            for name in ("frontal", "restless")
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for claim in (*self._profile_claims(found), *self._shape_claims(found)):
            yield claim.only_at(PAPER_SIZE, self.full)

    def _profile_claims(self, found: Found) -> Iterator[Claim]:
        profiles = self._profiles(found)

        def of_both(values: Sequence[float]) -> Any:
            return exactly(float(np.mean(values)))

        both = list(profiles.values())
        yield near(
            "section 3.3",
            "Density two hours after the peak, over the peak",
            0.363,
            of_both([x.left_after_two_hours for x in both]),
            why=f"The frontal band alone gives {both[0].left_after_two_hours:.3f}. {_LEVELS_OFF}",
        )
        for name, profile in profiles.items():
            yield Claim(
                "Fig. 7a",
                f"{name}: the decay is exponential, R²",
                "over 0.987",
                exactly(profile.decay[2]),
                low=0.987,
                why=_LEVELS_OFF if name == "restless" else "",
            )
            yield Claim(
                "section 3.3",
                f"{name}: its slope per minute",
                "over −0.0107",
                exactly(profile.decay[0]),
                -0.0107,
                0,
            )
        yield near(
            "section 3.3",
            "Minutes from the first locust to the peak",
            44.8,
            of_both([x.minutes_to_peak for x in both]),
            13.5,
        )
        lengths = [found[name]["length"][0, _AT_FOUR_HOURS] for name in profiles]
        why = (
            "Our bands have not yet marched that far. The paper's mean includes settings that hop "
            "more, and so march faster, which we have not run at this size."
        )
        yield near("Fig. 7", "Length after four hours, m", 161.7, of_both(lengths), 20.2, why)
        why = (
            "The paper does not say what area it divides by; ours is that of the line's occupied "
            "cells. Locusts packed hexagonally at the repulsion radius would reach only 943/m²."
        )
        yield near(
            "section 3.3",
            "Peak density, 1/m²",
            1132,
            of_both([x.peak_density for x in both]),
            269,
            why,
        )
        for tag, published in ((Tag.FRONT, 10), (Tag.MIDDLE, 10), (Tag.BACK, 40)):
            statement = f"frontal: minutes until the first locust from the {tag.name.lower()}"
            yield near(
                "Fig. 8a",
                statement,
                published,
                exactly(profiles["frontal"].delay_of(tag)),
                2 * FRAME / 60,
            )

    def _shape_claims(self, found: Found) -> Iterator[Claim]:
        ratios = {
            name: each["perimeter_to_area"][0, _AT_FOUR_HOURS] for name, each in found.items()
        }
        for name in ("frontal", "restless"):
            yield Claim(
                "section 4",
                f"Perimeter to area after four hours: columnar over {name}",
                "should be larger",
                exactly(ratios["columnar"] / ratios[name]),
                low=1.1,
            )

    def draw(self, found: Found, figure: Any) -> None:
        top, middle, bottom = figure.subfigures(3, height_ratios=(1.25, 1, 1))
        for axes, (name, each) in zip(top.subplots(1, 3), found.items(), strict=True):
            draw_density(axes, each["maps"][0, 0], (0, 0), CELL, cropped=True)
            axes.set(title=f"{name}, after 4 hours", xlabel="x, m")
        counts, logarithmic, tags = middle.subplots(1, 3)
        for name, profile in self._profiles(found).items():
            (line,) = counts.plot(profile.minutes, profile.counts, label=name)
            slope, intercept, _ = profile.decay
            after = profile.minutes[profile.peak :]
            logarithmic.semilogy(after, profile.counts[profile.peak :], ".", color=line.get_color())
            logarithmic.plot(after, np.exp(intercept + slope * after), color=line.get_color())
        for set_labels in (
            logarithmic.yaxis.set_major_formatter,
            logarithmic.yaxis.set_minor_formatter,
        ):
            set_labels("{x:g}")
        frontal = self._profiles(found)["frontal"]
        for tag in (Tag.FRONT, Tag.MIDDLE, Tag.BACK):
            tags.plot(frontal.minutes, frontal.tagged(tag), label=f"from the {tag.name.lower()}")
        for axes, title in (
            (counts, "locusts on the line"),
            (logarithmic, "after the peak, with the fit"),
            (tags, "tagged locusts, frontal"),
        ):
            axes.set(title=title, xlabel="minutes since the line was set")
        measures = {
            "centre_x": "centre, m",
            "polarization": "alignment",
            "area": "area, m²",
            "elongation": "length / width",
            "perimeter_to_area": "perimeter / area, 1/m",
        }
        panels = bottom.subplots(1, 5)
        for axes, (measure, title) in zip(panels, measures.items(), strict=True):
            for name, each in found.items():
                axes.plot(
                    np.arange(each[measure].shape[1]) * FRAME / HOUR, each[measure][0], label=name
                )
            axes.set(title=title, xlabel="hours")
        for each in (counts, tags, panels[1]):
            each.legend()

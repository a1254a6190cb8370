"""Figures in one style, drawn without a screen."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from PIL import Image

DOTS_AN_INCH = 100
# Text stays text, never mathematics, and the same data gives the same file.
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.markersize": 3,
}


class _StyledFigure(Figure):
    """It keeps our style whenever it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png")


@contextmanager
def new_figure(size: tuple[float, float]) -> Iterator[Figure]:
    """It must be drawn inside the block."""
    with matplotlib.rc_context(_STYLE):
        yield _StyledFigure(size, dpi=DOTS_AN_INCH, layout="constrained")


def rendered(figure: Figure, kind: str) -> bytes:
    """As png, svg or pdf."""
    content = io.BytesIO()
    undated: Any = {
        "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
        "pdf": {"CreationDate": None},
    }
    figure.savefig(content, format=kind, metadata=undated.get(kind))
    return content.getvalue()


def in_few_colours(figure: Figure) -> Image.Image:
    return (
        Image.open(io.BytesIO(rendered(figure, "png")))
        .convert("RGB")
        .quantize(255, Image.Quantize.FASTOCTREE)
    )


def small_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    in_few_colours(figure).save(content, "png", optimize=True)
    return content.getvalue()

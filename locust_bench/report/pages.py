"""A report's blocks as Markdown and HTML. All text is escaped here, and nowhere else."""

import base64
import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from tabulate import tabulate

from locust_bench.formatting import printable
from locust_bench.storage.files import exclusive, replacing


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Figure:
    name: str
    description: str
    content: bytes
    """SVG or PNG."""

    @property
    def ending(self) -> str:
        return "png" if self.content.startswith(b"\x89PNG") else "svg"

    @property
    def file_name(self) -> str:
        return f"report-{self.name}.{self.ending}"


Block: TypeAlias = Heading | Table | Figure | str

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c2330; background: white }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d5d9e0 }
table { border-collapse: collapse; display: block; overflow-x: auto }
th, td { text-align: left; padding: .2rem 1.4rem .2rem 0; border-bottom: 1px solid #eceef2 }
td { vertical-align: top }
td.failed { color: #b3261e; font-weight: 600 }
img { max-width: 100% }
"""


def write_pages(blocks: Sequence[Block], folder: Path) -> list[Path]:
    files = {block.file_name: block.content for block in blocks if isinstance(block, Figure)}
    files["report.md"] = ("\n\n".join(map(_markdown, blocks)) + "\n").encode()
    files["report.html"] = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<title>locust-bench report</title>\n<link rel="icon" href="data:,">\n'
        f"<style>{_STYLE}</style>\n" + "\n".join(map(_html, blocks)) + "\n</html>\n"
    ).encode()
    with exclusive(folder / "report.md"):  # or one report's pages might show another's figures
        for name, content in files.items():
            with replacing(folder / name) as file:
                file.write(content)
    return [folder / name for name in files]


def _markdown(block: Block) -> str:
    def text(raw: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", printable(raw))

    if isinstance(block, Heading):
        return f"{'#' * block.level} {text(block.text)}"
    if isinstance(block, Table):
        rows = [list(map(text, row)) for row in block.rows]
        return tabulate(
            rows, list(map(text, block.headers)), tablefmt="github", disable_numparse=True
        )
    if isinstance(block, Figure):
        return f"![{text(block.description)}]({block.file_name})"
    return text(block)


def _html(block: Block) -> str:
    def element(tag: str, raw: str) -> str:
        failed = ' class="failed"' if tag == "td" and raw.startswith(("FAILED", "differs")) else ""
        return f"<{tag}{failed}>{html.escape(printable(raw))}</{tag}>"

    if isinstance(block, Heading):
        return element(f"h{block.level}", block.text)
    if isinstance(block, Table):
        rows = [("th", block.headers), *(("td", row) for row in block.rows)]
        lines = (f"<tr>{''.join(element(tag, cell) for cell in cells)}</tr>" for tag, cells in rows)
        return "\n".join(["<table>", *lines, "</table>"])
    if isinstance(block, Figure):
        kind = "png" if block.ending == "png" else "svg+xml"
        source = f"data:image/{kind};base64,{base64.b64encode(block.content).decode()}"
        return f'<img alt="{html.escape(block.description)}" src="{source}">'
    return element("p", block)

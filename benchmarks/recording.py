"""Record `run --watch` in a terminal, as a GIF. Usage: python -m benchmarks.recording FILE"""

import io
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

from locust_bench.storage.files import replacing

_COMMAND = "run vicsek --set speed=0.1 --set box=20 --watch"
_COLUMNS, _ROWS = 64, 32
_CELL_WIDTH, _CELL_HEIGHT, _MARGIN = 8, 16, 10
_PAPER, _INK = 24, 230
_KEEP_ONE_IN, _MILLISECONDS_A_PICTURE = 2, 100


def terminal_output() -> str:
    ours, theirs = pty.openpty()
    size = {"COLUMNS": str(_COLUMNS), "LINES": str(_ROWS), "TERM": "xterm", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", "locust_bench", *_COMMAND.split()]
    chunks = []
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | size):
        os.close(theirs)
        with suppress(OSError):  # which is how Linux says that the other end has closed
            while chunk := os.read(ours, 1 << 16):
                chunks.append(chunk)
    os.close(ours)
    return b"".join(chunks).decode()


def screens(output: str) -> list[list[str]]:
    """The live view erases its lines before it draws again."""
    drawn = (re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", each) for each in output.split("\x1b[2K"))
    return [each.strip().splitlines() for each in drawn if "┌" in each]


def picture(lines: list[str]) -> Image.Image:
    size = (_COLUMNS * _CELL_WIDTH + 2 * _MARGIN, len(lines) * _CELL_HEIGHT + 2 * _MARGIN)
    image = Image.new("L", size, _PAPER)
    pen, fonts = ImageDraw.Draw(image), Path(get_data_path(), "fonts", "ttf")
    # Only the proportional font has Braille.
    mono, dots = (ImageFont.truetype(fonts / f"DejaVuSans{x}.ttf", 13) for x in ("Mono", ""))
    for row, line in enumerate(lines):
        for column, letter in enumerate(line):
            corner = (_MARGIN + column * _CELL_WIDTH, _MARGIN + row * _CELL_HEIGHT)
            pen.text(corner, letter, _INK, dots if "⠀" <= letter <= "⣿" else mono)
    return image.quantize(8)


def main(path: Path) -> None:
    output = terminal_output()
    if not (shown := screens(output)[::_KEEP_ONE_IN]):
        raise SystemExit(f"nothing was drawn: {output}")
    first, *rest = (picture([f"$ locust-bench {_COMMAND}", *lines]) for lines in shown)
    content = io.BytesIO()
    first.save(
        content, "gif", save_all=True, append_images=rest, duration=_MILLISECONDS_A_PICTURE, loop=0
    )
    with replacing(path) as file:
        file.write(content.getvalue())


if __name__ == "__main__":
    main(Path(sys.argv[1]))

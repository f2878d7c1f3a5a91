"""Run the manual's examples, and renew its pictures and its quoted output: python docs/redraw.py [PAGE ...]

In a page, a `toml` or `ode` block whose first line is `# NAME` is saved as that file, as is an `xml` block that
begins with `<!-- NAME -->`. The commands of a `sh` block and
the code of a `python` block are run, and a `text` block holds what the last `sh` block printed. A picture
`images/NAME.png` is the file NAME.png, or the usual picture of the result NAME, that they leave behind.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from contin.cli.main import main

DOCS = Path(__file__).resolve().parent
PAGES = [
    DOCS.parent / "README.md",
    DOCS / "tutorial.md",
    DOCS / "sensitivity.md",
    *sorted((DOCS / "gallery").glob("*.md")),
]
STUDIES = ("holling", "beddington", "segel_jackson", "leslie_gower", "plankton")
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
COLOURS = 256  # of a stored picture, which keeps it small


def _printed_by(commands: str) -> str:
    """Without the lines that only say where a file went."""
    output = io.StringIO()
    for line in re.findall(r"(?:^|\.venv/bin/)contin (.*)", commands.replace("\\\n", " "), re.MULTILINE):
        with contextlib.redirect_stdout(output):
            if main(shlex.split(line)):
                raise RuntimeError(f"contin {line} failed")
    return re.sub(r"\n?^(Stored in|Wrote) .*\n", "", output.getvalue(), flags=re.MULTILINE).rstrip() + "\n"


def run_page(page: Path) -> str:
    """Run a page's examples in the current folder, and return its text with the real output in it."""
    output, names = "", {}
    os.environ["COLUMNS"] = "110"

    def run_block(block: re.Match[str]) -> str:
        nonlocal output
        language, text = block.groups()
        if language in ("toml", "ode") and text.startswith("# "):
            Path(text.split("\n")[0].removeprefix("# ")).write_text(text, "utf-8")
        elif language == "xml":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            output = _printed_by(text)
        return f"```text\n{output}```" if language == "text" else block[0]

    return BLOCK.sub(run_block, page.read_text("utf-8"))


def pictures_of(page: Path) -> dict[str, Path]:
    """The file in the current folder that each of a page's pictures comes from."""
    names = re.findall(r"images/([\w-]+)\.png", page.read_text("utf-8"))
    return {name: next(Path(name).glob("*.png")) if Path(name).is_dir() else Path(f"{name}.png") for name in names}


def _keep(picture: Path, name: str) -> None:
    Image.open(picture).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        DOCS / "images" / f"{name}.png", optimize=True
    )


def redraw(page: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        if page.name == "studies.md":
            for study in STUDIES:
                subprocess.run([sys.executable, DOCS.parent / "studies" / f"{study}.py", "--out", "."], check=True)
        else:
            page.write_text(run_page(page), "utf-8")
        for name, picture in pictures_of(page).items():
            _keep(picture, name)


if __name__ == "__main__":
    for each in [Path(word).resolve() for word in sys.argv[1:]] or [*PAGES, DOCS / "studies.md"]:
        print(each.name, flush=True)
        redraw(each)

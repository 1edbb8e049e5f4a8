"""Runs the examples, draws their pictures, and writes docs/gallery.md from their docstrings.

    python docs/tools/gallery.py [NAME ...]

Without names it draws every example, and "tutorial". The site's build only uses the stored files.
"""

import argparse
import ast
import io
import re
import runpy
import tempfile
import textwrap
import traceback
from contextlib import chdir
from pathlib import Path

import drawings
from matplotlib.figure import Figure
from PIL import Image

DOCS = Path(__file__).resolve().parents[1]
EXAMPLES = {path.stem: path for path in sorted((DOCS.parent / "examples").glob("*.py"))}
_INTRODUCTION = """\
<!-- Written by docs/tools/gallery.py, from the examples' docstrings. -->

# Gallery

Each script solves its problem with default options, and checks the answer against a planted one, a
closed form or another solver. `python docs/tools/gallery.py` draws the pictures again.
"""
_CAPITALS = {"cca": "CCA", "fft": "FFT", "pca": "PCA", "procrustes": "Procrustes"}


def draw_example(name: str) -> None:
    variables = runpy.run_path(str(EXAMPLES[name]), run_name="__main__")
    figure = Figure(figsize=(8, 2.6), layout="constrained")
    getattr(drawings, name, drawings.convergence)(figure, **variables)
    save(figure, DOCS / "images" / "gallery" / f"{name}.png")


def draw_tutorial() -> None:
    page, variables = (DOCS / "tutorial.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), variables)
    save(variables["figure"], DOCS / "images" / "tutorial.png")


def save(figure: Figure, path: Path) -> None:
    """With a palette, which takes a third of the space."""
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=90)
    image = Image.open(buffer).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def section(name: str) -> str:
    docstring = ast.get_docstring(ast.parse(EXAMPLES[name].read_text(encoding="utf-8"))) or ""
    summary, *paragraphs = docstring.split("\n\n")
    formulas = [f"```text\n{textwrap.dedent(p)}\n```" for p in paragraphs if p.startswith(" ")]
    title = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    title = title[0].upper() + title[1:]
    link, picture = f"[{name}.py](../examples/{name}.py)", f"![{title}](images/gallery/{name}.png)"
    return "\n\n".join([f"## {title}", f"{summary}\n{link}", *formulas, picture]) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    known = [*EXAMPLES, "tutorial"]
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no example is named {', '.join(sorted(unknown))}")
    page = "\n".join([_INTRODUCTION, *map(section, EXAMPLES)])
    (DOCS / "gallery.md").write_text(page, encoding="utf-8")
    failed = []
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name in names:
            print(f"--- {name}", flush=True)
            try:
                draw_tutorial() if name == "tutorial" else draw_example(name)
            except Exception:
                traceback.print_exc()
                failed.append(name)
    if failed:
        raise SystemExit(f"not drawn: {' '.join(failed)}")


if __name__ == "__main__":
    main()

"""Builds the manual into build/site, and fails on a broken link. It solves nothing.

    pip install -e ".[docs]" && python docs/tools/build_site.py

The pages are written to be read in the repository. So they are copied to build/pages with their
links adapted, beside those that only the site has: its home, the reference, and linked sources.
"""

import inspect
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rivmpl_nb as rv
from rivmpl_nb import operators as op

ROOT = Path(__file__).resolve().parents[2]
DOCS, PAGES = ROOT / "docs", ROOT / "build" / "pages"
_CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|(?<=\]\()(?!\w+:)(?P<path>[^)#\s]+)", re.S)
_OPERATOR_PAGES = {
    op.Manifold: "Manifolds",
    op.Smooth: "Smooth terms",
    op.Regularizer: "Regularizers",
    op.Mapping: "Mappings",
}
_OWN_METHODS = {"Product": ["parts", "split", "join"]}
_EVEN_IF_BARE = {"show_if_no_docstring": True}


def main() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(DOCS / "images", PAGES / "images")
    shutil.copy(DOCS / "tools" / "site.css", PAGES)
    for uri, text in _pages().items():
        (PAGES / uri).parent.mkdir(parents=True, exist_ok=True)
        (PAGES / uri).write_text(text, encoding="utf-8")
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    sys.exit(subprocess.run(command, cwd=ROOT).returncode)


def _pages() -> dict[str, str]:
    sources: set[Path] = set()
    written = [ROOT / "README.md", *DOCS.glob("*.md")]
    pages = {_uri(page): _for_the_site(page, sources) for page in written}
    pages |= {_uri(path): _listing(path) for path in sources}
    for title, entries in _reference().items():
        uri = f"reference/{title.lower().replace(' ', '-')}.md"
        pages[uri] = "\n\n".join([f"# {title}", *entries])
    return pages


def _for_the_site(page: Path, sources: set[Path]) -> str:
    """Its text with the site's links. Linked files from outside docs/ are added to `sources`."""

    def relink(match: re.Match[str]) -> str:
        target = Path(os.path.normpath(page.parent / (match["path"] or "")))
        if not match["path"] or not target.exists():  # the build reports a broken link
            return match[0]
        if _uri(target).startswith("source/"):
            sources.add(target)
        return _uri(target)

    return _CODE_OR_LINK.sub(relink, page.read_text(encoding="utf-8"))


def _uri(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    if path == ROOT / "README.md":
        return "index.md"
    return f"source/{path.relative_to(ROOT).as_posix().replace('.', '_')}.md"


def _listing(path: Path) -> str:
    if path.is_dir():
        text = "\n".join(sorted(child.name for child in path.glob("[!.]*")))
    else:
        text = path.read_text(encoding="utf-8")
    language = "python" if path.suffix == ".py" else "text"
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n````{language}\n{text}\n````\n"


def _reference() -> dict[str, list[str]]:
    """By page, an entry for every name in an `__all__`."""
    pages: dict[str, list[str]] = {}
    for name in rv.__all__:
        value = getattr(rv, name)
        if value is op:
            for title, entry in _operator_entries():
                pages.setdefault(title, []).append(entry)
        elif inspect.ismodule(value):
            entries = (_entry(value, member, heading_level=3) for member in value.__all__)
            pages.setdefault("Modules", []).extend([f"## rv.{name}", value.__doc__ or "", *entries])
        elif hasattr(value, "fit"):
            pages.setdefault("Estimators", []).append(_estimator_entry(name))
        elif value is rv.Status:
            pages.setdefault("Solving", []).append(_entry(rv, name, **_EVEN_IF_BARE))
        else:
            pages.setdefault("Solving", []).append(_entry(rv, name))
    return pages


def _estimator_entry(name: str) -> str:
    """With the methods that are ours, and not those that scikit-learn's base classes add."""
    methods = [
        method
        for method, function in inspect.getmembers(getattr(rv, name), inspect.isfunction)
        if function.__module__.startswith(rv.__name__) and not method.startswith("_")
    ]
    return _entry(rv, name, members=methods, inherited_members=True, **_EVEN_IF_BARE)


def _operator_entries() -> Iterator[tuple[str, str]]:
    """An operator's public methods are those that operators.md lists. Its base class shows them."""
    protocol = re.findall(r"^\| `(\w+)", (DOCS / "operators.md").read_text(encoding="utf-8"), re.M)
    for name in sorted(op.__all__, key=lambda n: (getattr(op, n) not in _OPERATOR_PAGES, n)):
        value = getattr(op, name)
        base = next((b for b in _OPERATOR_PAGES if b in getattr(value, "__mro__", ())), None)
        members = [m for m in dict.fromkeys(protocol) if value is base and hasattr(base, m)]
        members += _OWN_METHODS.get(name, [])
        entry = _entry(op, name, members=members, inherited_members=members, **_EVEN_IF_BARE)
        yield _OPERATOR_PAGES.get(base, "Other operators"), entry


def _entry(module: Any, name: str, **options: Any) -> str:
    return f"::: {module.__name__}.{name}\n    options: {options!r}"


if __name__ == "__main__":
    main()

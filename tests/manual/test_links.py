"""Links into the manual from outside it. MkDocs checks the links within it."""

import re
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).parents[2]
SOURCES = ("python", "cpp", "tests", "bench")
SUFFIXES = {".py", ".pyi", ".cpp", ".h", ".cmake", ".txt", ".toml", ".css"}


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text("utf-8"))


def anchors(page):
    """Those that a git host gives to the page's headings."""
    found = []
    for heading in re.findall(r"(?m)^#+ (.*)", prose(page)):
        words = re.sub(r"\]\(.*?\)", "", heading).strip().lower()
        found.append(re.sub(r"[^\w -]", "", words).replace(" ", "-"))
    return {*found, *(f"{name}-{repeat}" for name in found for repeat in range(1, found.count(name)))}


def leads_somewhere(link):
    name, _, anchor = unquote(link).partition("#")
    path = ROOT / (name or "README.md")
    return path.exists() and (not anchor or anchor in anchors(path))


def test_the_readmes_links_lead_somewhere():
    text = prose(ROOT / "README.md")
    links = re.findall(r"\]\(([^)\s]+)", text) + re.findall(r"(?m)^\[.+?\]: *(\S+)", text)
    relative = [link for link in links if not re.match(r"[a-z]+:", link)]
    assert relative
    assert [link for link in relative if not leads_somewhere(link)] == []


def test_the_pages_that_the_source_names_exist():
    files = [path for folder in SOURCES for path in (ROOT / folder).rglob("*") if path.suffix in SUFFIXES]
    files += [ROOT / name for name in ("Makefile", "CMakeLists.txt", "pyproject.toml")]
    named = [
        (path.relative_to(ROOT).as_posix(), link)
        for path in files
        for link in re.findall(r"\bdocs/[\w/-]+\.md(?:#[\w-]+)?", path.read_text("utf-8", "replace"))
    ]
    assert named
    assert [(path, link) for path, link in named if not leads_somewhere(link)] == []

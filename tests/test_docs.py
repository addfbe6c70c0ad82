"""Runs the examples in the README, docs/ and examples/, and follows the pages' links.

On one page, in order, in a folder that holds a copy of examples/:

- a block with `title="name.ext"` is first written to that file;
- `python` blocks run in one namespace;
- in `console` blocks, each `$ maintopt` line runs and must exit with 0, or with N if it ends in
  `# exit N`. The lines shown under it, other than `...`, must occur in its output, whatever the
  spacing. `> FILE` at its end writes the output to that file.
"""

import re
import runpy
import shlex
import shutil
import textwrap
from pathlib import Path
from urllib.parse import unquote

import pytest

from maintopt.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
FENCE = re.compile(r"^( *)(`{3,})([^\n`]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)


def label(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    if (ROOT / "examples").is_dir():
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    return tmp_path


def run_page(text, name, capsys):
    namespace = {"__name__": "__main__"}
    for block in FENCE.finditer(text):
        language, code = block[3].strip().partition(" ")[0], textwrap.dedent(block[4])
        if title := re.search(r'title="([^"]+)"', block[3]):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(code, encoding="utf-8")
        if language == "python":
            # Padded, so that a traceback gives the page's line.
            padding = "\n" * text.count("\n", 0, block.start(4))
            exec(compile(padding + code, name, "exec"), namespace)
        elif language == "console":
            for entry in re.split(r"(?m)^\$ ", code.replace("\\\n", " "))[1:]:
                command, *shown = entry.splitlines()
                if command.split()[:1] == ["maintopt"]:
                    run_command(command, shown, capsys)


def run_command(command, shown, capsys):
    expected = re.search(r"# exit (\d+)\s*$", command)
    arguments, target = shlex.split(command, comments=True)[1:], None
    if arguments[-2:-1] == [">"]:
        *arguments, _, target = arguments
    capsys.readouterr()
    status = main(arguments)
    out, err = capsys.readouterr()
    assert status == (int(expected[1]) if expected else 0), f"{command}\n{out}{err}"
    if target:
        Path(target).write_text(out, encoding="utf-8")
    printed = "".join((out + err).split())
    for line in shown:
        for piece in line.split("..."):
            assert "".join(piece.split()) in printed, f"{command}\nlacks: {line}\n{out}{err}"


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ +(.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", title.strip().lower()).replace(" ", "-") for title in headings}


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if re.match(r"[a-z]+:", link):
            continue
        file, _, anchor = unquote(link).partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_a_page_runs(page, folder, capsys):
    run_page(page.read_text(encoding="utf-8"), str(page), capsys)


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_a_page_has_no_broken_link(page):
    assert broken_links(page) == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=label)
def test_an_example_runs(script, folder, monkeypatch):
    monkeypatch.setattr("sys.argv", [label(script)])
    runpy.run_path(label(script), run_name="__main__")


@pytest.mark.parametrize(
    "page",
    [
        "```python\nassert 1 == 2\n```",
        "- In a list:\n\n  ```python\n  assert 1 == 2\n  ```",
        "```console\n$ maintopt solve\n```",
        "```console\n$ maintopt --version  # exit 2\n```",
        "```console\n$ maintopt \\\n  --version\n...\nsomething else\n```",
    ],
)
def test_a_wrong_page_is_caught(page, folder, capsys):
    with pytest.raises(AssertionError):
        run_page(page, "page.md", capsys)


def test_a_broken_link_is_caught(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A `title`\n[a](#a-title) [b](page.md#other) [c](none.md) `x[1](2)`")
    assert broken_links(page) == ["page.md#other", "none.md"]

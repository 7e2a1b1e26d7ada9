"""Runs the manual. A block after a line like "`name.py`:" is a file; sh and python blocks run."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import COMMAND, EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:^`(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", re.M | re.S)


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [(name, kind, text) for name, kind, text in blocks if name or kind in ("sh", "python")]


def marked(page):
    is_slow = page.name in ("study.md", "campaigns.md", "reports.md", "own-models.md", "api.md")
    return pytest.param(page, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize(
    "page", list(map(marked, filter(runnable, PAGES))), ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    for name, kind, text in runnable(page):
        commands = []
        if name:
            (tmp_path / name).write_text(text, encoding="utf-8")
        elif kind == "python":
            commands = [[sys.executable, "-c", text]]
        else:
            lines = [shlex.split(line, comments=True) for line in text.splitlines()]
            commands = [[COMMAND, *line[1:]] for line in lines if line[0] == "lotbench"]
            commands += [line for line in lines if line[0] == "pdflatex" and shutil.which(line[0])]
        for command in commands:
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, (command, done.stdout, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_shows_the_example_files_as_they_are():
    files = [(name, text) for name, _, text in runnable(PAGES[0]) if name]
    assert len(files) == 3
    assert all(text == (EXAMPLES / name).read_text() for name, text in files)

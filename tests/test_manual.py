"""The manual's commands and snippets run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from alphacut.tasks.study.method_sweeps import expand_methods
from alphacut.tasks.study.study_file import load_study

ROOT = Path(__file__).parent.parent
PAGES = [
    path.relative_to(ROOT).as_posix()
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
# These wait for Ctrl-C, need a cluster, or take a cluster's time. Other tests cover the first two.
NOT_RUN = re.compile(r"alphacut (ui|serve)|s3://|run \w*paper_size|^export [A-Z_]+=", re.MULTILINE)


def blocks(page):
    """The language, the title and the text of each fenced block."""
    return BLOCK.findall((ROOT / page).read_text())


def steps(page):
    """Each file to write, with its title; each Python snippet; and each command, as its words."""
    for language, title, text in blocks(page):
        if title:
            yield title, text
        elif language == "python":
            yield None, text
        elif language == "sh" and not NOT_RUN.search(text):
            commands = [shlex.split(line, comments=True) for line in text.splitlines()]
            yield from ((None, command) for command in commands if command[:1] == ["alphacut"])


@pytest.mark.heavy
@pytest.mark.parametrize(
    "page",
    [
        page if page == "docs/own-model.md" else pytest.param(page, marks=pytest.mark.slow)
        for page in PAGES
        if any(steps(page))
    ],
)
def test_a_page_runs_from_top_to_bottom(page, tmp_path):
    script = ""
    for title, step in steps(page):
        if title:
            (tmp_path / title).parent.mkdir(exist_ok=True)
            (tmp_path / title).write_text(step)
            continue
        if isinstance(step, str):
            script += step  # a snippet may use the names of those above it
        command = ["-c", script] if isinstance(step, str) else ["-m", *step]
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{step}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES)
def test_every_piece_of_a_study_has_valid_keys(page):
    for text in (text for language, _, text in blocks(page) if language == "yaml"):
        if "deployments" in (keys := yaml.safe_load(text)):
            continue  # a prefect.yaml
        file = load_study({"model": "any", **keys})
        assert expand_methods(file.study.methods, file.locations)


@pytest.mark.parametrize("page", [*PAGES, "CONTRIBUTING.md"])
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", (ROOT / page).read_text()
    ):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in anchors

"""Runs the `sh` and `python` examples of each page, in order, in an empty folder.

A Python example whose first line is `# NAME.py` is saved under that name instead.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from qsim_codes.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These set up or test the checkout, and so cannot run inside its tests.
SETUP = ("make ", "source ", "pip ")


def _run_shell(script):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["qsim-codes"] and not {">", "|"} & set(words):
            with pytest.raises(SystemExit) as stopped:  # In this process, to load Numba only once.
                main(words[1:])
            assert stopped.value.code == 0, line
        elif words and not line.startswith(SETUP):
            subprocess.run(line, shell=True, check=True, env={**os.environ, "PATH": path})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_examples_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
            assert anchor in slugs, (target, anchor)

    if (
        page.name != "README.md"
    ):  # Starting a pool for each small sweep would take most of the time.
        monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "example"}
    for language, example in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "sh":
            _run_shell(example)
        elif language == "python" and (file := re.match(r"# (\w+\.py)\n", example)):
            Path(file[1]).write_text(example, encoding="utf-8")
        elif language == "python":
            exec(compile(example, page.name, "exec"), names)
        elif language == "toml":
            Path("study.toml").write_text(example, encoding="utf-8")
            _run_shell("qsim-codes run study.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_scripts_and_tests_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8")
    named = re.findall(r"\b(?:experiments|tests)/[\w/]+\.(?:py|toml|csv)\b", text)
    assert not [path for path in named if not (ROOT / path).exists()]

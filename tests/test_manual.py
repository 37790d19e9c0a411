import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from myogate.run import catalogue
from myogate.run.design import load
from myogate.run.manual import refreshed

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = sorted(ROOT.glob("docs/reference/*.md"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda page: str(page.relative_to(ROOT)))
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text()
    assert refreshed(text) == text, "run make docs"
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", re.sub("`.*?`", "", text)):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{name}#{anchor}"


def test_the_readme_lists_every_page_and_every_core_has_one():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    index = (ROOT / "docs/reference/README.md").read_text()
    assert [page.name for page in REFERENCE if f"({page.name})" not in index] == ["README.md"]
    for core in catalogue.NAMES:
        assert "## How it works\n\n```text" in (ROOT / "docs" / f"{core}.md").read_text()
        text = (ROOT / "docs/reference" / f"{core}.md").read_text()
        assert f"generated: settings {core}" in text and f"generated: ports {core}" in text


@pytest.mark.parametrize(
    "name", ["simulating.md", "recordings.md", "sweep.md", "python.md", "machine.md", "tables.md"]
)
def test_the_python_examples_run(name):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    assert examples
    exec("".join(examples), {})


def test_a_core_works_when_saved_as_the_files_that_the_page_names(tmp_path):
    page = (ROOT / "docs/adding-a-core.md").read_text()
    files = re.findall(r"^## [^\n]*: `([^`]+)`\n.*?```\w+\n(.*?)```", page, re.DOTALL | re.MULTILINE)
    assert len(files) == page.count("```python") + page.count("```toml") == 7
    for name, text in files:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)

    # What pip would leave of pyproject.toml, without touching this environment.
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    (installed := tmp_path / "myogate_peak-0.dist-info").mkdir()
    (installed / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    [(group, points)] = project["entry-points"].items()
    (installed / "entry_points.txt").write_text(
        f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in points.items())
    )

    [commands] = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    for program, *words in map(str.split, commands.splitlines()):
        start = {"python": [], "myogate": ["-m", "myogate.cli"]}[program]
        subprocess.run([sys.executable, *start, *words], cwd=tmp_path, env=environment, check=True)
    assert len((tmp_path / "out/results.csv").read_text().splitlines()) == 1 + 130
    assert "module peak" in (tmp_path / "out/peak.v").read_text()


def test_the_tests_that_hold_the_promises_exist():
    paths = re.findall(r"`(\w[\w/]*(?:\.py|/))`", (ROOT / "docs/verification.md").read_text())
    assert len(paths) > 30
    assert [path for path in paths if path != "tests/" and not (ROOT / "tests" / path).exists()] == []


def test_the_example_design_file_loads(tmp_path):
    [text] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/designs.md").read_text(), re.DOTALL)
    (tmp_path / "design.toml").write_text(text)
    assert load(tmp_path / "design.toml").config().lags == 40

"""The docs' examples run, their links lead somewhere, and the layers import one way."""

import os
import re
import subprocess
import sys

import pytest
from processes import PATH, ROOT

from kdist.cli.commands import kdist as commands
from kdist.driver.study_file import read_study
from kdist.progress import Progress

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "pipelines/README.md"]
LAYERS = [
    ["cli"],
    ["api"],
    ["driver"],
    ["report"],
    ["result"],
    ["measures"],
    ["methods"],
    ["runtime"],
    ["geometry", "solvers"],
    ["graph"],
]


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/python.md"])
def test_examples_run(page, tmp_path):
    (tmp_path / "pipelines").symlink_to(ROOT / "pipelines")
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    for language, code in blocks:
        # Setting up is what `make test` has just done.
        shell = re.sub(r"(?m)^(make|pip) .*$", "", code)
        words = [sys.executable, "-c", code] if language == "python" else ["bash", "-ec", shell]
        ran = subprocess.run(words, cwd=tmp_path, env={**os.environ, "PATH": PATH}, capture_output=True, text=True)
        assert ran.returncode == 0, (code, ran.stderr)


def test_links_lead_to_files():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_every_flag_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    flags = {flag for command in commands.commands.values() for option in command.params for flag in option.opts}
    assert [flag for flag in flags if flag.startswith("-") and flag not in text] == []


@pytest.mark.filterwarnings("ignore:leaving out")
@pytest.mark.parametrize("job", ["table-1", "figure-1", "figure-2", "figure-3"])
def test_the_papers_jobs_are_valid(job, shared):
    overrides = {
        "data": str(shared / "graphs"),
        **dict.fromkeys(("out", "workers", "scheduler", "scheduler_file", "memory")),
    }
    assert read_study(str(ROOT / f"pipelines/{job}.toml"), overrides, Progress()).graphs


def test_imports_run_one_way():
    depth = {name: number for number, names in enumerate(LAYERS) for name in names}
    for file in (ROOT / "kdist").rglob("*.py"):
        layer, source = file.relative_to(ROOT / "kdist").parts[0].removesuffix(".py"), file.read_text()
        if layer in depth:
            assert all(depth.get(name, 99) >= depth[layer] for name in re.findall(r"from kdist\.(\w+)", source)), file
        if layer in ("geometry", "solvers", "graph"):
            assert not re.search(r"(import|from) (dask|distributed|zarr|click)", source), file

"""Runs every block of the README and the docs, in order, and checks that the pages leave nothing out.

A command runs as it is written, except that hybrid runs and sweeps, which take up to hours, are cut to their
first step, and that `run` draws no report.
"""

import dataclasses
import re
import shlex
import subprocess
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import qzombie
from qzombie.cli import sweep
from qzombie.cli.parser import build_parser
from qzombie.models.loading import catalogue_names
from qzombie.sweeps.study import read_study
from tests.support.helpers import PUBLIC_PACKAGES, ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """Each one's language, file name and text, and the output shown right after it."""
    pattern = r'^```(\w+)(?: title="(\S+)")?\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?'
    return re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL)


def first_case_only(path):
    study = read_study(path)
    case = study.cases[0]
    # That loosens a step's tolerance, and would tighten a whole trajectory's.
    looser = {} if case.scenario.settings.cost == "trajectory" else {"tol": 0.01}
    short = dataclasses.replace(case, scenario=case.scenario.replace(end=case.scenario.step, **looser))
    return dataclasses.replace(study, cases=(short,))


def in_process(waiting, where):
    from qzombie.sweeps.sweep import run_case

    return ((key, run_case(scenario)) for key, scenario in waiting.items())


def run_command(line, cli):
    words = shlex.split(line, comments=True)
    if words[0] == "make":
        subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
    elif words[0] == "python":  # The scripts are run by tests/experiments.
        assert (ROOT / words[1]).exists()
    elif words[0] == "qzombie":
        args = build_parser().parse_args(words[1:])
        if args.command == "run":
            scenario = qzombie.load(args.scenario)
            if (args.method or scenario.settings.method) == "vqa":
                words += ["--end", str(args.step or scenario.step), "--tol", "0.05"]
            words += ["--workers", "1", "--no-report"]
        # These two serve, or take a minute, and have tests of their own.
        if args.command not in ("explore", "reproduce"):
            result = cli(shlex.join(words[1:]))
            assert result.status == 0, (line, result.err)
            print(result.out)
    else:
        assert words[0] in ("pip", "export", "dask", "source"), line


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli, server, monkeypatch, capsys):
    for folder in ("experiments", "circuits"):
        Path(folder).symlink_to(ROOT / folder)
    monkeypatch.setattr(sweep, "read_study", first_case_only)
    for runner in ("_on_cores", "_on_cluster"):
        monkeypatch.setattr(f"qzombie.sweeps.sweep.{runner}", in_process)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda question: "y")
    names = {}
    for language, name, text, output in blocks(page):
        if name:
            Path(name).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                run_command(line, cli)
        else:
            assert language == "text"
        assert output in capsys.readouterr().out


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+\.\w+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_flag_model_and_public_name_is_documented():
    text = {page.stem: page.read_text() for page in PAGES}
    for command in build_parser()._subparsers._group_actions[0].choices.values():
        for flag in (action.option_strings[-1] for action in command._actions[1:] if action.option_strings):
            assert f"`{flag}" in text["commands"], flag
    assert all(f"`{name}`" in text["catalogue"] for name in catalogue_names())
    for package in PUBLIC_PACKAGES:
        for name in import_module(package).__all__:
            assert re.search(rf"`{name}\b", text["python"]), name
            assert re.search(rf"^::: qzombie\S*\.{name}$", text["api"], re.MULTILINE), name
    assert all(page.name in text["README"] for page in PAGES[1:] if page.stem != "index")


def test_every_data_file_is_packaged():
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["*"]
    for path in (ROOT / "qzombie").rglob("*.*"):
        assert "__pycache__" in path.parts or any(map(path.match, ["*.py", *patterns])), path

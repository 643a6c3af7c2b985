"""No command deletes or replaces a file that it cannot show to be its own."""

import json
import shutil
from importlib import import_module
from pathlib import Path

import pytest

import qzombie
from qzombie.runs.outputs import OutputFolder
from tests.support.helpers import RELEASES, manifest

RUN = "run sizr --backend native --optimizer gauss-newton --order 0.9 --end 0.2 --tol 1e-3"
FIT = "fit sir-boarding-school boarding-school --observe I=in_bed --free beta --starts 1"
SWEEP = "sweep study.toml --workers 1"
COMMANDS = {
    "run": RUN,
    "fit": FIT,
    "sweep": SWEEP,
    "reproduce": "reproduce quarantine",
    "sensitivity": "sensitivity sirs --of final(R) --to beta --vary beta=0.1:1 --samples 16 --workers 1",
    "control": "control sir-boarding-school --choose gamma=0.4:1 --minimize I --knots 3 --starts 1",
}
BYSTANDERS = [
    *("errors.png", "circuit.png", "descent.png", "compartments.png", "fit.png", "outcomes.png", "sizrq.png"),
    *("plan.png", "indices.png", "band.png"),
    *("cases/notes.txt", "cases/2020.json", "checkpoints/model.pt", "jobs/todo.json"),
    *(".lock", ".run.json.partial", ".report.html.partial"),
]


@pytest.fixture(autouse=True)
def study():
    Path("study.toml").write_text("scenario = 'szr'\n[settings]\nmethod = 'adaptive'\n[grid]\nend = [1, 2]")


def plant(*names):
    for name in names:
        Path("o", name).parent.mkdir(parents=True, exist_ok=True)
        Path("o", name).write_text(f"my own {name}")


def untouched(*names):
    return all(Path("o", name).read_text() == f"my own {name}" for name in names)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_users_files_survive_a_command_and_its_overwrite(cli, command):
    plant(*BYSTANDERS)
    assert cli(f"{COMMANDS[command]} --out o").status == 0
    written = contents("o").keys()
    assert cli(f"{COMMANDS[command]} --out o --overwrite").status == 0
    assert untouched(*BYSTANDERS)
    assert contents("o").keys() == written


def test_a_figure_whose_name_is_taken_gets_the_next(cli, caplog):
    plant("errors.png")
    assert cli(f"{RUN} --out o").status == 0 and "errors-2.png" in caplog.text
    assert Path("o/errors-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("run", name) for name in ("run.json", "trajectory.csv", "report.html", "checkpoints")),
        ("run", "checkpoints/order-0.json"),
        *(("fit", name) for name in ("fit.json", "fitted.toml", "fitted.csv", "report.html")),
        *(("sweep", name) for name in ("results.csv", "report.html", "cases")),
        *(("sensitivity", name) for name in ("sensitivity.json", "samples.csv", "band.csv")),
        *(("control", name) for name in ("control.json", "controlled.toml", "plan.csv")),
        ("reproduce", "report.html"),
        ("reproduce", ".qzombie.json"),
    ],
)
@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_a_users_file_in_the_way_is_refused_before_any_work(cli, command, name, flag):
    plant(name)
    result = cli(f"{COMMANDS[command]} --out o {flag}")
    assert result.status == 2 and name in result.err and "another --out" in result.err
    assert untouched(name) and set(contents("o")) <= {Path("o", name)}


def test_a_result_that_the_user_has_edited_is_theirs(cli):
    assert cli(f"{FIT} --no-report --out o").status == 0
    with Path("o/fitted.toml").open("a") as file:
        file.write("# an afternoon's work\n")
    before = contents("o")
    assert cli(f"{FIT} --no-report --out o --overwrite").status == 2
    assert contents("o") == before
    assert cli(f"{RUN} --no-report --out o --overwrite").status == 0
    assert "afternoon" in Path("o/fitted.toml").read_text() and not Path("o/fit.json").exists()


def test_a_link_is_neither_followed_nor_replaced(cli):
    assert cli(f"{RUN} --no-report --out first").status == 0
    Path("o").mkdir()
    Path("o/run.json").symlink_to(Path("first/run.json").resolve())
    assert cli(f"{RUN} --no-report --out o --overwrite").status == 2
    assert Path("o/run.json").is_symlink()


def test_a_default_folder_that_holds_a_users_files_is_passed_over(cli):
    Path("results/sizr").mkdir(parents=True)
    Path("results/sizr/trajectory.csv").write_text("mine")
    assert cli(f"{RUN} --no-report").status == 0
    assert manifest("results/sizr-2")["finished"]


def test_a_plan_without_a_record_counts_as_the_users(cli):
    assert cli(f"{COMMANDS['control']} --no-report --out o").status == 0
    Path("o/.qzombie.json").unlink()
    before = contents("o")
    assert cli(f"{COMMANDS['control']} --no-report --out o --overwrite").status == 2
    assert contents("o") == before


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "fit", "sweep", "reproduce"])
def test_a_folder_without_a_record_is_known_by_its_content(cli, command):
    """The first release kept no record, and `cp *` leaves it behind."""
    assert cli(f"{COMMANDS[command]} --out o").status == 0
    Path("o/.qzombie.json").unlink()
    plant("mine.png", "descent.png", "cases/notes.txt")
    line = "run sizr --method adaptive --end 1 --no-report --out o"
    assert cli(line).status == 2
    assert cli(f"{line} --overwrite").status == 0
    left = {path.name for path in contents("o")}
    assert left == {"run.json", "trajectory.csv", "mine.png", "descent.png", "notes.txt"}


@pytest.mark.parametrize("kind", ["run", "sweep", "fit"])
def test_folders_of_the_first_release_are_overwritten(cli, kind):
    shutil.copytree(RELEASES / "format-1" / kind, "o")
    plant("jobs/todo.json")
    assert cli(f"{RUN} --no-report --out o --overwrite").status == 0
    assert not any(
        Path("o", name).exists() for name in ("cases", "checkpoints", "results.csv", "fitted.toml")
    )
    assert untouched("jobs/todo.json") and manifest("o")["finished"]
    assert len(list(Path("o").glob("jobs-earlier-1/*"))) == (20 if kind == "run" else 0)


@pytest.mark.slow
def test_a_users_file_among_the_jobs_is_left_alone(cli, server):
    plant("jobs/todo.json")
    line = f"{RUN} --backend ibm:ibm_fez --yes --order 1 --block 20 --no-report --out o"
    assert cli(line).status == 0
    assert untouched("jobs/todo.json")


@pytest.mark.parametrize("name", ["f.png", "f.pdf", "f.svg"])
def test_a_plot_replaces_only_a_plot(cli, name):
    from matplotlib.figure import Figure

    line = f"plot flows sizr --out o/{name} --overwrite"
    plant(name)
    assert cli(line).status == 2 and untouched(name)
    # The first release's plots bear no mark, so they cannot be told from a user's own by Matplotlib.
    Figure().savefig(f"o/{name}")
    unmarked = Path("o", name).read_bytes()
    assert cli(line).status == cli(line).status == 0
    (kept,) = Path("o").glob("f-earlier-*")
    assert kept.read_bytes() == unmarked != Path("o", name).read_bytes()


QUICK = "--no-report --out o --overwrite"
PEAK = "--of peak(I) --to beta"


@pytest.mark.parametrize(
    ("first", "kept", "second"),
    [
        ("control", "controlled.toml", f"sensitivity o/controlled.toml {PEAK}"),
        ("control", "controlled.toml", "run o/controlled.toml --method adaptive"),
        ("control", "controlled.toml", f"sensitivity based.toml {PEAK}"),
        ("control", "controlled.toml", f"sensitivity link.toml {PEAK}"),
        ("control", "controlled.toml", "sweep of_plan.toml --workers 1"),
        (
            "control",
            "controlled.toml",
            "fit o/controlled.toml boarding-school --observe I=in_bed --free beta",
        ),
        ("control", "plan.csv", "run reading.toml --method adaptive"),
        (
            "fit",
            "fitted.toml",
            "control o/fitted.toml --choose gamma=0.4:1 --minimize I --knots 3 --starts 1",
        ),
        ("fit", "fitted.toml", "run ./o/../o/fitted.toml --method adaptive"),
        (
            "adaptive",
            "trajectory.csv",
            "fit sir-boarding-school o/trajectory.csv --observe I=I --free beta --starts 1",
        ),
    ],
)
@pytest.mark.xdist_group("control")
def test_overwrite_keeps_the_commands_own_input(cli, first, kept, second):
    commands = COMMANDS | {"adaptive": "run sir-boarding-school --method adaptive"}
    assert cli(f"{commands[first]} {QUICK}").status == 0
    Path("based.toml").write_text('base = "o/controlled.toml"')
    Path("link.toml").symlink_to("o/controlled.toml")
    Path("of_plan.toml").write_text("scenario = 'based.toml'\n[grid]\nmethod = ['adaptive']")
    Path("reading.toml").write_text('base = "szr"\n[series.u]\nfile = "o/plan.csv"\ncolumn = "gamma"')
    before, earlier = Path("o", kept).read_bytes(), contents("o").keys()
    done = cli(f"{second} {QUICK}")
    assert done.status == 0, done.err
    assert Path("o", kept).read_bytes() == before and earlier & contents("o").keys() == {Path("o", kept)}


def test_a_result_is_not_written_over_its_own_input(cli):
    assert cli(f"{FIT} {QUICK}").status == 0
    before = contents("o")
    done = cli(f"{FIT.replace('sir-boarding-school', 'o/fitted.toml')} {QUICK}")
    assert done.status == 2 and "fitted.toml is in the way: it is an input" in done.err
    assert contents("o") == before


def test_saving_from_python_keeps_the_input_too(cli):
    assert cli(f"{FIT} {QUICK}").status == 0
    qzombie.report.save(qzombie.sensitivity("o/fitted.toml", "R0"), "o", overwrite=True, report=False)
    assert {path.name for path in contents("o")} == {"fitted.toml", "sensitivity.json"}


# For each command that saves only at its end: the function that does the work, and its first file.
LATE = {
    "sensitivity sirs --of R0": ("sensitivity.sensitivity", "sensitivity.json"),
    COMMANDS["control"]: ("control.optimal_control", "control.json"),
    FIT: ("fit.fit", "fit.json"),
    "diagnose sirs --backend native --points 3 --qubits 2 --depths 1 --samples 16": (
        "diagnose.diagnose",
        "diagnosis.json",
    ),
}


@pytest.mark.parametrize("line", LATE, ids=lambda line: line.split()[0])
@pytest.mark.parametrize(
    "out", ["study.toml", "study.toml/o", "dangling", "x" * 300, "busy"], ids=lambda out: out[:12]
)
def test_an_unusable_folder_is_refused_before_the_work(cli, monkeypatch, line, out):
    monkeypatch.setattr(f"qzombie.cli.{LATE[line][0]}", lambda *_, **__: pytest.fail("the work began"))
    Path("dangling").symlink_to("nowhere/o")
    monkeypatch.setattr("qzombie.runs.outputs._LOCK_SECONDS", 0.01)
    with OutputFolder(Path("busy")).claimed():
        done = cli(f"{line} --out {out}")
    assert done.status == 2 and "hoose another" in done.err


@pytest.mark.parametrize("line", LATE, ids=lambda line: line.split()[0])
@pytest.mark.parametrize("spoil", ["a result", "a file of the user's", "no folder", "all folders"])
@pytest.mark.xdist_group("control")
def test_a_folder_that_is_taken_during_the_work_costs_no_result(cli, monkeypatch, line, spoil):
    place, first_file = LATE[line]
    module, function = place.split(".")
    work = getattr(import_module(f"qzombie.cli.{module}"), function)

    def work_and_spoil(*arguments, **options):
        if spoil == "a result":
            assert cli("run sirs --method adaptive --no-report --out o").status == 0
        elif spoil == "a file of the user's":
            plant(first_file)
        else:
            for name in ("o", "results")[: 1 + (spoil == "all folders")]:
                Path(name).write_text("in the way")
        return work(*arguments, **options)

    monkeypatch.setattr(f"qzombie.cli.{place}", work_and_spoil)
    done = cli(f"{line} --no-report --out o")
    assert done.status == 2
    if spoil == "all folders":
        assert json.loads(done.out) and "printed instead" in done.err
    else:
        assert json.loads(Path("results/o", first_file).read_text()) and "results/o" in done.err
        assert spoil != "a result" or Path("o/trajectory.csv").exists()

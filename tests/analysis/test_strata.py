"""The analysis of strata and grids, against next-generation matrices written out in NumPy."""

import json

import numpy as np
import pytest

import qzombie
from qzombie.analysis import analyze
from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import find_roles
from qzombie.analysis.r0.alternatives import interpret
from tests.support.epidemics import (
    AGES,
    BETA,
    BY_AGE,
    GAMMA,
    PEOPLE,
    TIME,
    changed,
    infections_by_age,
    radius,
)

TRAVEL = np.array([[0, 0.3, 0], [0.1, 0, 0.5], [0.05, 0.2, 0]])


def family(state, name):
    return np.array([value for key, value in state.items() if key.startswith(f"{name}[")])


def laplacian(nx, ny):
    def line(n):
        links = np.eye(n, k=1) + np.eye(n, k=-1)
        return links - np.diag(links.sum(axis=1))

    return np.kron(line(nx), np.eye(ny)) + np.kron(np.eye(nx), line(ny))


@pytest.mark.parametrize(
    ("more", "beta", "susceptible"),
    [
        ({}, BETA, PEOPLE),
        ({"parameters": {"beta[i]": BETA / 9}}, BETA / 9, PEOPLE),
        ({"parameters": {"beta[child]": 0}}, BETA * [0, 1, 1], PEOPLE),
        # Vaccination fills R among children only, so the old who recovered still count as susceptible.
        ({"flows": {"S[child] -> R[child]": "0.1*S[child]"}}, BETA * [0, 1, 1], PEOPLE * [0, 1, 1]),
    ],
)
def test_age_groups(either_path, more, beta, susceptible):
    found = analyze(changed(BY_AGE, **more), full=False)
    expected = radius(infections_by_age(beta=beta), np.diag(GAMMA))
    assert found.infected == ["I[child]", "I[adult]", "I[old]"] and not found.readings
    assert found.r0 == pytest.approx(expected, rel=1e-9)
    assert family(found.disease_free, "S") == pytest.approx(susceptible)
    assert found.stability == ("stable" if expected < 1 else "unstable")
    growth = np.linalg.eigvals(infections_by_age(beta=beta) - np.diag(GAMMA)).real.max()
    assert [pytest.approx(growth), 0] in found.eigenvalues


def test_ageing_with_births_and_deaths(either_path):
    flows = {"-> S[child]": "12"}
    for name in "SIR":
        flows |= {f"{name}[i] -> {name}[i+1]": f"0.05*{name}[i]", f"{name}[i] ->": f"0.01*{name}[i]"}
    found = analyze(changed(BY_AGE, flows=flows), full=False)
    leaving = np.diag([0.06, 0.06, 0.01]) - 0.05 * np.eye(3, k=-1)
    people = np.linalg.solve(leaving, [12, 0, 0])
    assert family(found.disease_free, "S") == pytest.approx(people)
    assert found.r0 == pytest.approx(radius(infections_by_age(people), leaving + np.diag(GAMMA)))


@pytest.mark.parametrize("travellers", ["I", "SI"])
def test_patches_with_travel(either_path, travellers):
    found = analyze(
        AGES
        | {
            "initial": {"S[i]": PEOPLE - [0, 7, 0], "I[i]": [0, 7, 0]},
            "parameters": {"M[i,j]": TRAVEL, "beta[i]": BETA / 100},
            "flows": {"S[i] -> I[i]": "beta[i]*S[i]*I[i]", "I[i] -> S[i]": "0.2*I[i]"}
            | {f"{name}[i] -> {name}[j]": f"M[i,j]*{name}[i]" for name in travellers},
        },
        full=False,
    )
    leaving, people = np.diag(TRAVEL.sum(axis=1)) - TRAVEL.T, PEOPLE
    if "S" in travellers:
        people = np.linalg.solve(np.vstack((leaving[:2], np.ones(3))), [0, 0, 1000])
    assert family(found.disease_free, "S") == pytest.approx(people)
    assert found.r0 == pytest.approx(radius(np.diag(BETA / 100 * people), leaving + 0.2 * np.eye(3)))


def on_a_grid(nx, ny, form, spread="0.3"):
    tables = TIME | {
        "grid": {"x": nx, "y": ny},
        "initial": {"S[x,y]": 10, "S[1,1]": 9, "E[x,y]": 0, "Z[x,y]": 0, "Z[1,1]": 1, "R[x,y]": 0},
        "parameters": {"b": 0.01, "beta[x,y]": "b*(x + y/2)", "D[x,y]": spread},
    }
    bite, moves = "beta[x,y]*S[x,y]*Z[x,y]", "D[x,y]*laplacian(Z[x,y])"
    if form == "flows":
        flows = {"S[x,y] -> E[x,y]": bite, "E[x,y] -> Z[x,y]": "0.5*E[x,y]", "Z[x,y] -> R[x,y]": "0.3*Z[x,y]"}
        return tables | {"flows": flows | {"-> Z[x,y]": moves, "-> S[x,y]": "0.1*laplacian(S[x,y])"}}
    equations = {
        "S[x,y]": f"0.1*laplacian(S[x,y]) - {bite}",
        "E[x,y]": f"{bite} - 0.5*E[x,y]",
        "Z[x,y]": f"0.5*E[x,y] - 0.3*Z[x,y] + {moves}",
        "R[x,y]": "0.3*Z[x,y]",
    }
    return tables | {"equations": equations}


def grid_r0(nx, ny, spread):
    x, y = np.indices((nx, ny)).reshape(2, -1) + 1
    leaving = 0.3 * np.eye(nx * ny) - np.reshape(spread(x), (-1, 1)) * laplacian(nx, ny)
    return radius(np.diag(0.1 * (x + y / 2)), leaving)


@pytest.mark.parametrize("form", ["flows", "equations"])
@pytest.mark.parametrize(("text", "spread"), [("0.3", lambda x: 0.3), ("0.2*x", lambda x: 0.2 * x)])
def test_diffusion_is_no_infection(form, text, spread):
    found = analyze(on_a_grid(3, 2, form, text), full=False)
    assert found.r0 == pytest.approx(grid_r0(3, 2, spread)) and not found.readings
    assert family(found.disease_free, "S") == pytest.approx(10)


def test_growth_on_a_line_with_deadly_ends(either_path):
    equations = {"u[x]": "0.3*u[x] - 0.2*u[x] + D[x]*laplacian(u[x])", "u[1]": 0, "u[6]": 0}
    tables = {"grid": {"x": 6}, "initial": {"u[x]": 0, "u[3]": 1}, "parameters": {"D[x]": "0.1*x"}}
    found = analyze(TIME | tables | {"equations": equations}, infected=["u"], full=False)
    moves = (0.1 * np.arange(1, 7)[:, None] * laplacian(6, 1))[1:-1, 1:-1]
    assert found.infected == ["u[2]", "u[3]", "u[4]", "u[5]"]
    assert found.r0 == pytest.approx(radius(0.3 * np.eye(4), 0.2 * np.eye(4) - moves))


def test_a_large_grid_says_what_it_skips(cli, tmp_path):
    path = tmp_path / "grid.toml"
    path.write_text(qzombie.load(on_a_grid(6, 6, "flows")).to_toml())
    r0 = grid_r0(6, 6, lambda x: 0.3)
    found = json.loads(cli(f"analyze {path} --threshold b --json").out)
    assert found["r0"] == pytest.approx(r0) and found["stability"] == "unstable"
    assert found["threshold"]["value"] == pytest.approx(0.01 / r0)
    assert set(found["skipped"]) == {"equilibria", "eigenvalues", "conserved"}
    text = cli(f"analyze {path} --set b=0.001 --order 1,0.8").out
    assert "By order: 1 stable, 0.8 stable" in text
    assert "Infected compartments: E[…], Z[…]" in text and "ΣS = 360, ΣE = 0" in text
    assert "  stable; the growth rate" in text and "Skipped:" in text and len(text) < 1500


def test_identical_strata_have_the_plain_r0_and_endemic_state():
    flows = {"S[p] -> I[p]": "0.002*S[p]*sum(q, I[q])", "I[p] -> S[p]": "0.5*I[p]"}
    patches = {"strata": {"patch": {"indices": "p, q", "count": 20}}, "flows": flows}
    found = analyze(TIME | patches | {"initial": {"S[p]": 50, "S[1]": 49, "I[p]": 0, "I[1]": 1}})
    assert found.r0 == pytest.approx(4) and "equilibria" in found.skipped
    assert family(found.equilibria[1]["state"], "S") == pytest.approx(250 / 20)
    assert found.equilibria[1]["stability"] == "stable"


def test_labels_may_be_states_of_health():
    health = {"strata": {"health": {"indices": "h", "labels": ["s", "i", "r"]}}}
    flows = {"X[s] -> X[i]": "0.01*X[s]*X[i]", "X[i] -> X[r]": "0.5*X[i]"}
    found = analyze(TIME | health | {"initial": {"X[h]": [90, 6, 4]}, "flows": flows}, full=False)
    assert found.infected == ["X[i]"] and found.r0 == pytest.approx(2)


def test_travel_summed_over_every_patch_is_no_birth():
    travel = {name: f"m*sum(j, {name}[j] - {name}[i])" for name in ("I", "R")}
    equations = {
        "I[i]": f"0.6*I[i]*(1 - I[i] - R[i]) - 0.2*I[i] + {travel['I']}",
        "R[i]": f"0.2*I[i] - 0.1*R[i] + {travel['R']}",
    }
    tables = {"initial": {"I[i]": 0.1, "R[i]": 0}, "parameters": {"m": 0.4}, "equations": equations}
    found = analyze(AGES | tables, full=False)
    assert found.r0 == pytest.approx(3) and len(found.infected) == 3 and not found.readings


def test_hosts_that_spread_from_one_cell(either_path):
    equations = {
        "S[x]": "S[x]*(1 - S[x]/50) + 0.1*laplacian(S[x]) - 0.01*S[x]*I[x]",
        "I[x]": "0.01*S[x]*I[x] - 0.2*I[x]",
    }
    tables = {"grid": {"x": 4}, "initial": {"S[x]": 0, "S[1]": 1, "I[x]": 0}, "equations": equations}
    assert analyze(TIME | tables, full=False).r0 == pytest.approx(2.5)


def test_roles_survive_a_new_zero_in_a_matrix():
    scenario = qzombie.load(BY_AGE)
    roles = find_roles(FlowNetwork(AutonomousSystem(scenario)))
    new = infections_by_age()
    new[0, 1] = 0
    found = interpret(AutonomousSystem(scenario.replace(set={"C[child,adult]": 0})), roles)
    assert found.r0 == pytest.approx(radius(new, np.diag(GAMMA)))


def test_travel_that_only_some_survive_is_no_birth(either_path):
    infection = "0.002*S[i]*I[i]"
    equations = {
        "S[i]": f"-{infection}",
        "I[i]": f"{infection} - 0.2*I[i] + sum(j, u*M[j,i]*I[j] - M[i,j]*I[i])",
    }
    tables = {"initial": {"S[i]": PEOPLE, "I[i]": 0}, "parameters": {"M[i,j]": TRAVEL, "u": 0.9}}
    found = analyze(AGES | tables | {"equations": equations}, full=False)
    leaving = np.diag(0.2 + TRAVEL.sum(axis=1)) - 0.9 * TRAVEL.T
    assert found.r0 == pytest.approx(radius(np.diag(0.002 * PEOPLE), leaving)) and not found.readings

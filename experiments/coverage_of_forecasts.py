"""How often a forecast's 95% bands hold the truth, on SIR outbreaks that SciPy has solved."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import qzombie
from qzombie.common.arrays import Array

BETA, GAMMA, FIRST_CASES, AHEAD = 0.45, 0.2, 8, 21
GUESS = {
    "initial": {"S": 20_000, "I": 10, "R": 0},
    "parameters": {"beta": 0.4, "gamma": GAMMA, "N": "S + I + R"},
    "flows": {"S -> I": "beta*S*I/N", "I -> R": "gamma*I"},
    "time": {"end": 100, "step": 1},
}


class Setting(NamedTuple):
    """The data end on day `days`, or so many days after the peak. Noise without `dispersion` is Poisson."""

    days: int
    is_from_peak: bool
    free: str
    dispersion: float | None = None


SETTINGS = {
    "early growth": Setting(18, False, "beta,S,I"),
    "just past the peak": Setting(3, True, "beta,gamma,S,I"),
    "negative-binomial noise": Setting(-5, True, "beta,S,I", 10),
}


def daily_cases(people: float) -> Array:
    def rates(_: float, x: Array) -> list[float]:
        infections = BETA * x[0] * x[1] / (people + FIRST_CASES)
        return [-infections, infections - GAMMA * x[1]]

    found = solve_ivp(rates, (0, 100), [people, FIRST_CASES], "DOP853", np.arange(101), rtol=1e-12, atol=1e-9)
    return -np.diff(found.y[0])


def trial(setting: Setting, seed: int) -> dict[str, float]:
    """The population is between 20,000 and two million."""
    rng = np.random.default_rng(seed)
    truth, k = daily_cases(2 * 10 ** rng.uniform(4, 6)), setting.dispersion
    counts = rng.negative_binomial(k, k / (k + truth)) if k else rng.poisson(truth)
    last = setting.days + setting.is_from_peak * (int(truth.argmax()) + 1)
    found = qzombie.fit(
        GUESS,
        pd.DataFrame({"day": np.arange(1, 101), "cases": counts}),
        observe={"new(S->I)": "cases"},
        free=setting.free,
        loss="negative-binomial" if k else "poisson",
        until=last,
    )
    ahead, true = found.held_out(AHEAD), truth[last : last + AHEAD]
    holds = ((ahead["low"] <= true) & (true <= ahead["high"])).to_numpy()
    widths = ((ahead["high"] - ahead["low"]) / true).to_numpy()
    (r0_low, r0_high), r0 = found.derived["R0"]["interval"], BETA / GAMMA
    return {
        "day 7": holds[6],
        "day 21": holds[-1],
        "all days": holds.mean(),
        "counts": ahead["observed"].between(ahead["count_low"], ahead["count_high"]).mean(),
        "R0": r0_low <= r0 <= r0_high,
        "width 7": widths[6],
        "width 21": widths[-1],
    }


def coverage(name: str, trials: int) -> "pd.Series[float]":
    """The shares held, and the median widths as multiples of the truth."""
    table = pd.DataFrame([trial(SETTINGS[name], seed) for seed in range(trials)], dtype=float)
    return pd.concat([table.iloc[:, :-2].mean(), table.iloc[:, -2:].median()])


if __name__ == "__main__":
    from timing import is_quick

    count = 1 if is_quick(__doc__) else 200
    print(pd.DataFrame({name: coverage(name, count) for name in SETTINGS}).T.round(3).to_string())

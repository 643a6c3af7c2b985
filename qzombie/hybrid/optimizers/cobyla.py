"""COBYLA, the quantum paper's optimizer."""

from dataclasses import dataclass

from qzombie.hybrid.objective import Objective


@dataclass(frozen=True)
class Cobyla:
    """Powell's COBYLA, from NLopt: SciPy's adds a millisecond to each evaluation.

    Examples:
        >>> import qzombie
        >>> from qzombie.hybrid import Cobyla
        >>> qzombie.solve("sirs", end=1, step=1, backend="native", optimizer=Cobyla()).status
        'converged'
    """

    def minimize(self, objective: Objective) -> None:
        import nlopt

        search = nlopt.opt(nlopt.LN_COBYLA, len(objective.start))
        search.set_min_objective(lambda variables, _: objective(variables))
        search.set_initial_step(0.35 * objective.first_step)
        search.set_xtol_abs(objective.first_step / 30)
        try:
            search.optimize(objective.start)
        except nlopt.RoundoffLimited:
            return

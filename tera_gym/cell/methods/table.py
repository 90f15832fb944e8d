"""The cell's methods by name."""

from collections.abc import Mapping
from types import MappingProxyType

from tera_gym.cell.methods.distance_max import distance_max
from tera_gym.cell.methods.exhaustive import exhaustive
from tera_gym.cell.methods.fixed_price import FixedPrice
from tera_gym.cell.methods.greedy import OnlineGreedy, greedy
from tera_gym.cell.methods.noma import rules
from tera_gym.cell.methods.noma.exhaustive import exhaustive as exhaustive_pairs
from tera_gym.cell.methods.noma.optimal import optimal as optimal_pairs
from tera_gym.cell.methods.non_adaptive import non_adaptive
from tera_gym.cell.methods.optimal import optimal
from tera_gym.cell.methods.random import OnlineRandom, random
from tera_gym.cell.methods.rank_rule import RankRule, rank_rule
from tera_gym.cell.methods.replan import Replan
from tera_gym.cell.methods.sum_rate import sum_rate
from tera_gym.cell.methods.two_stage import two_stage_fixed, two_stage_variable
from tera_gym.cell.problem.task import NOMA, TASKS
from tera_gym.methods import Method, Runner, make_policy, methods_for, solve

__all__ = ["METHODS", "make_policy", "methods_for", "solve"]

_UNSHARED = [task for task in TASKS if task != NOMA]
_ALONE = "one device per subwindow"


def _method(
    summary: str,
    variable: Runner | None = None,
    fixed: Runner | None = None,
    online: Runner | None = None,
    noma: Runner | None = None,
) -> Method:
    """From a solver for each kind of distances, an online policy, and a solver for pairs."""
    solvers = {task.name: variable if task.variable else fixed for task in _UNSHARED}
    solvers[NOMA.name] = noma
    needs = "NOMA (devices_per_subwindow=2)"
    if variable or fixed:
        distances = "variable distances (min_rates_bps)" if variable else "fixed distances"
        needs = f"{distances} and {_ALONE}"
    return Method(
        summary,
        solvers={name: solver for name, solver in solvers.items() if solver},
        policies={task.name: online for task in TASKS if task.online and online},
        needs=f"an online task and make_policy, with {_ALONE}" if online else needs,
    )


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "optimal": _method("The proven optimum", optimal, optimal, noma=optimal_pairs),
        "exhaustive": _method(
            "The best of all assignments", exhaustive, exhaustive, noma=exhaustive_pairs
        ),
        "two-stage": _method(
            "The paper's method", two_stage_variable, two_stage_fixed, noma=rules.two_stage
        ),
        "rank-rule": Method(
            "The agent's inputs, with no network",
            solvers={task.name: rank_rule for task in _UNSHARED},
            policies={task.name: RankRule for task in _UNSHARED},
            needs=_ALONE,
        ),
        "near-far": _method(
            "Near devices join far ones, with the best powers", noma=rules.near_far
        ),
        "oma": _method("The optimum without NOMA, for at most N devices", noma=rules.oma),
        "sum-rate": _method("The two stages with unit weights", fixed=sum_rate),
        "distance-max": _method("The largest sum of distances", variable=distance_max),
        "non-adaptive": _method("Equal power, assigned by frequency", variable=non_adaptive),
        "replan": _method("The best action across sampled futures", online=Replan),
        "fixed-price": _method("Prices set once per episode", online=FixedPrice),
        "greedy": _method(
            "The best free subwindow at equal power", greedy, greedy, OnlineGreedy, rules.greedy
        ),
        "random": _method("Any valid action", random, random, OnlineRandom, random),
    }
)

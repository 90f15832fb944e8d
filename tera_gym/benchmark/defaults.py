"""The methods that a benchmark runs unless it is told otherwise."""

from collections.abc import Sequence

from tera_gym.cell.methods import methods_for
from tera_gym.cell.problem import Instance
from tera_gym.cell.problem.task import Task

# Above these N a method takes from many minutes to for ever on a suite.
_MOST_SUBWINDOWS = {"exhaustive": 6, "replan": 100, "fixed-price": 200}


def feasible_methods(task: Task, instances: Sequence[Instance]) -> tuple[list[str], dict[str, str]]:
    """The methods that fit the task and can finish, and the reason for each that is left out."""
    size = instances[0].n_subwindows
    left_out = {
        method: f"it is too slow above {most} subwindows."
        for method, most in _MOST_SUBWINDOWS.items()
        if size > most
    }
    if any(i.min_rates_bps is not None and not i.min_rates_bps.all() for i in instances):
        left_out["distance-max"] = "it needs minimum rates above zero."
    fitting = methods_for(task)
    return (
        [method for method in fitting if method not in left_out],
        {method: left_out[method] for method in fitting if method in left_out},
    )

"""The network task's methods by name."""

from collections.abc import Mapping, Sequence

from tera_gym.family import Method
from tera_gym.network.methods.earliest_deadline import EarliestDeadline
from tera_gym.network.methods.hindsight import hindsight
from tera_gym.network.methods.index import Index
from tera_gym.network.methods.max_weight import MaxWeight
from tera_gym.network.methods.proportional_fair import ProportionalFair
from tera_gym.network.methods.random import Random
from tera_gym.network.methods.replan import Replan
from tera_gym.network.methods.round_robin import RoundRobin
from tera_gym.network.methods.rule import Rule
from tera_gym.network.methods.two_stage import TwoStage
from tera_gym.network.problem.instance import NetworkInstance
from tera_gym.network.problem.task import TASK


def _online(rule: type[Rule], summary: str, ignores_deadlines: bool = False) -> dict[str, Method]:
    method = Method(
        summary,
        policies={TASK.name: rule},
        ignores_deadlines=ignores_deadlines,
        action_on=_action_on,
    )
    return {rule.name: method}


def _action_on(instances: Sequence[NetworkInstance]) -> str | None:
    """Only the env's scheduler sees own gains on each subwindow, so a rule uses it as agents do."""
    return "priorities" if any(each.path_gains is not None for each in instances) else None


METHODS: Mapping[str, Method] = {
    "hindsight": Method(
        "The best schedule found knowing the future, with its bound", {TASK.name: hindsight}
    ),
    **_online(Replan, "Tries `index`'s close choices on sampled futures"),
    **_online(Index, "Tuned scores for requests and handovers, which anticipate blockage"),
    **_online(EarliestDeadline, "The request that is due first, and hopeless ones last"),
    **_online(TwoStage, "The paper's assignment and water-filling in every slot", True),
    **_online(ProportionalFair, "The largest rate over the device's average rate", True),
    **_online(MaxWeight, "The largest backlog times rate", True),
    **_online(RoundRobin, "Waiting devices take turns of one slot", True),
    **_online(Random, "Any waiting device on each subwindow, at equal power", True),
}

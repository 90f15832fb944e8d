"""What the learning track holds, and in which order it is run."""

from typing import Any, NamedTuple

SCENARIO = "small"
TASKS = ("variable", "fixed", "network")
SEEDS = range(5)
TRIALS, TRIAL_STEPS = 12, 25_000
# Each budget, with how much a result at it is worth. Worth only sets the order.
BUDGETS = {10_000: 1, 100_000: 5, 1_000_000: 5}
_SCORING_SECONDS = 3


class Row(NamedTuple):
    """An algorithm with its arguments of `train`.

    Attributes:
        speeds: Rough env steps per second of one core, for each task that it plays.
        aided: Whether a solver helps it, which puts it outside the track.
    """

    name: str
    settings: dict[str, Any]
    speeds: dict[str, int]
    worth: float
    tuned: bool = False
    aided: bool = False
    budgets: tuple[int, ...] = tuple(BUDGETS)


def _speeds(cell: int, network: int | None = None) -> dict[str, int]:
    return {"variable": cell, "fixed": cell} | ({"network": network} if network else {})


_SET, _PPO = _speeds(6000), _speeds(2500, 1700)
_FROM_SCRATCH = {"algorithm": "set", "imitation_steps": 0}
_ONCE = (100_000,)

ROWS = (
    Row("Set policy", _FROM_SCRATCH | {"shaping": False}, _SET, 4),
    Row("Graph policy", {"algorithm": "graph", "imitation_steps": 0}, {"network": 20_000}, 4),
    Row("PPO, tuned", {"algorithm": "ppo"}, _PPO, 6, tuned=True),
    Row("PPO, defaults", {"algorithm": "ppo"}, _PPO, 1, budgets=(10_000, 100_000)),
    Row("MaskablePPO, tuned", {"algorithm": "maskable-ppo"}, _speeds(1700, 250), 6, tuned=True),
    Row("A2C, tuned", {"algorithm": "a2c"}, _speeds(5000, 3300), 0.5, tuned=True),
    Row("DQN, tuned", {"algorithm": "dqn"}, _speeds(1200), 2, True, budgets=(10_000, 100_000)),
    Row("SAC, defaults", {"algorithm": "sac"}, _speeds(100, 80), 2, budgets=(10_000,)),
    Row("Set policy, shaping", _FROM_SCRATCH, _SET, 1, aided=True, budgets=_ONCE),
    Row("Set policy, imitation, shaping", {"algorithm": "set"}, _SET, 1, aided=True, budgets=_ONCE),
)


class Cell(NamedTuple):
    """A row's runs on one task at one budget."""

    row: Row
    task: str
    steps: int

    def seconds(self, steps: int) -> float:
        """About how long a run of so many steps takes."""
        return steps / self.row.speeds[self.task] + _SCORING_SECONDS


def cells() -> list[Cell]:
    """All cells, from the least time for their worth to the most."""

    def price(cell: Cell) -> float:
        tuning = TRIALS * cell.seconds(TRIAL_STEPS) if cell.row.tuned else 0
        own = len(SEEDS) * cell.seconds(cell.steps) / BUDGETS[cell.steps]
        # One tuning serves all of a row's budgets.
        return (own + tuning / sum(BUDGETS[steps] for steps in cell.row.budgets)) / cell.row.worth

    every = (Cell(row, task, steps) for row in ROWS for task in row.speeds for steps in row.budgets)
    return sorted(every, key=price)

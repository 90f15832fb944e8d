"""What the learning track holds."""

from typing import Any, NamedTuple

SCENARIO = "small"
TASKS = ("dispatch", "variable", "fixed", "network")
LARGER_SCENARIOS = {"dispatch": ("medium", "large")}  # where the last weights are also scored
SEEDS = range(5)
TRIALS = 12
# The network's weak signal needs longer trials, and its stock runs more envs.
TRIAL_STEPS = {"variable": 25_000, "fixed": 25_000, "network": 100_000}
# From so many steps on, tuned settings get so many envs and at most so many epochs.
LONG_STEPS, LONG_ENVS, LONG_EPOCHS = 1_000_000, 64, 4
_SCORING_SECONDS = 3


class Row(NamedTuple):
    """An algorithm with its arguments of `train`, on some tasks.

    Attributes:
        budgets: The steps of its runs.
        speed: Rough env steps per second of one core.
        checkpoints: Earlier steps at which each run is scored too.
    """

    name: str
    settings: dict[str, Any]
    tasks: tuple[str, ...]
    budgets: tuple[int, ...]
    speed: int
    tuned: bool = False
    checkpoints: tuple[int, ...] = ()


def _on_dispatch(name: str, algorithm: str, steps: int, speed: int, **settings: Any) -> Row:
    """One run of each seed serves all budgets up to its own."""
    earlier = tuple(at for at in _CHECKPOINTS if at < steps)
    settings = {"algorithm": algorithm} | settings
    return Row(name, settings, ("dispatch",), (steps,), speed, checkpoints=earlier)


_CHECKPOINTS = (10_000, 30_000, 100_000, 300_000, 1_000_000, 2_000_000)
_LIBRARY_DEFAULTS = {"n_envs": 1, "n_steps": 2048}  # as in PPO("MlpPolicy", env)
_CELL, _NETWORK = ("variable", "fixed"), ("network",)
_SHORT, _ALL = (10_000, 100_000), (10_000, 100_000, 1_000_000)
_UNAIDED_SET = {"algorithm": "set", "imitation_steps": 0, "shaping": False}

ROWS = (
    _on_dispatch("PPO", "ppo", 2_000_000, 20_000),
    _on_dispatch("PPO, row policy", "row-ppo", 8_000_000, 24_000),
    _on_dispatch("PPO, default settings", "ppo", 100_000, 2000, hyperparameters=_LIBRARY_DEFAULTS),
    _on_dispatch("MaskablePPO", "maskable-ppo", 2_000_000, 15_000),
    _on_dispatch("DQN", "dqn", 2_000_000, 12_000),
    Row("Set policy", _UNAIDED_SET, _CELL, _SHORT, 8000),
    Row("Graph policy", {"algorithm": "graph"}, _NETWORK, _ALL, 25_000),
    Row("PPO, tuned", {"algorithm": "ppo"}, _CELL, _ALL, 2500, tuned=True),
    Row("PPO, tuned", {"algorithm": "ppo"}, _NETWORK, _ALL, 17_000, tuned=True),
    Row("PPO, linear policy", {"algorithm": "ppo"}, _NETWORK, _ALL, 25_000),
    Row("MaskablePPO, tuned", {"algorithm": "maskable-ppo"}, _CELL + _NETWORK, _SHORT, 1800, True),
    Row("DQN, tuned", {"algorithm": "dqn"}, _CELL, (10_000,), 1200, tuned=True),
)


class Cell(NamedTuple):
    """A row's runs on one task at one budget."""

    row: Row
    task: str
    steps: int

    def seconds(self, steps: int) -> float:
        """About how long a run of so many steps takes, at most."""
        return steps / self.row.speed + _SCORING_SECONDS

    @property
    def trial_seconds(self) -> float:
        """About how long one trial of its tuning takes."""
        return self.seconds(TRIAL_STEPS[self.task])


def at_budget(tuned: dict[str, Any], steps: int) -> dict[str, Any]:
    """Tuned settings for a run of so many steps. A long one takes them in larger batches."""
    if steps < LONG_STEPS:
        return tuned
    return tuned | {
        "n_envs": LONG_ENVS,
        "batch_size": tuned["batch_size"] * LONG_ENVS // tuned["n_envs"],
        "n_epochs": min(tuned["n_epochs"], LONG_EPOCHS),
    }


def cells() -> list[Cell]:
    """All cells, in the order of the rows."""
    return [Cell(row, task, steps) for row in ROWS for task in row.tasks for steps in row.budgets]

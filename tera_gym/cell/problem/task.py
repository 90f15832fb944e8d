"""The four tasks: distances are chosen or given, and devices are all known or arrive one by one."""

from dataclasses import dataclass

from tera_gym import _checks, family


@dataclass(frozen=True)
class Task(family.Task):
    """A task of the cell. Its distances are chosen if `variable`, and else given."""

    variable: bool

    @staticmethod
    def of(variable: bool, online: bool) -> "Task":
        """The task with these two properties."""
        return next(task for task in TASKS if (task.variable, task.online) == (variable, online))

    def check_devices(self, variable: bool, source: str) -> None:
        """Refuse devices that this task cannot use. They have minimum rates if `variable`."""
        check_kind(self.variable, variable, source)


TASKS = (
    Task("variable", "TeraIoT-v0", variable=True, online=False),
    Task("fixed", "TeraIoT-Fixed-v0", variable=False, online=False),
    Task("online", "TeraIoT-Online-v0", variable=True, online=True),
    Task("fixed-online", "TeraIoT-FixedOnline-v0", variable=False, online=True),
)


def as_task(task: str | family.Task) -> Task:
    """The cell's task with this short name or env id."""
    if isinstance(task, Task):
        return task
    known = {task.env_id: task for task in TASKS} | {task.name: task for task in TASKS}
    name = task.removeprefix("tera_gym:") if isinstance(task, str) else getattr(task, "name", task)
    return known[_checks.choice("task", name, known)]


def check_kind(needs_rates: bool, has_rates: bool, source: str, other_fix: str = "") -> None:
    """Refuse devices with distances where a task needs minimum rates, and the reverse."""
    if needs_rates != has_rates:
        tasks = " or ".join(task.name for task in TASKS if task.variable == has_rates)
        fixes = f"{tasks}, or {other_fix}" if other_fix else tasks
        raise ValueError(
            f"{source} gives {'minimum rates' if has_rates else 'distances'}, which this task "
            f"cannot use; use {fixes}."
        )

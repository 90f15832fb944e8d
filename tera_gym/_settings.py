"""Settings that would otherwise be ignored without a word."""

import dataclasses
import warnings
from typing import Any

_FIX = (
    "make a new env with it. For a curriculum, give a function as the scenario, or choose each "
    'episode with reset(options={"instance": instance}).'
)
# An env has these attributes, and its simulator was built from their first values.
_FIXED = frozenset(
    {"task", "scenario", "action_mode", "observation_mode", "layout", "levels", "distribution"}
    | {"num_envs", "autoreset_mode"}
)
# Keywords of an env that a subclass or a library may also use as names of its own.
_UNUSED = frozenset({"render_mode", "strict", "threads"})


class FixedSettings:
    """The base of an env whose settings are chosen when it is made."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _FIXED or name in _UNUSED:
            self._check_unchanged(name, value)
        super().__setattr__(name, value)

    def _check_unchanged(self, name: str, value: Any) -> None:
        own = vars(self)
        if name in own and (
            own[name] is value or (isinstance(value, str | int) and own[name] == value)
        ):
            return
        message = f"{name} has no effect on an env that is already made; {_FIX}"
        if name in _FIXED and (
            name in own or isinstance(getattr(type(self), name, None), property)
        ):
            raise AttributeError(message)
        if name in _UNUSED and (name in own or (name != "render_mode" and "metadata" in own)):
            warnings.warn(message, stacklevel=3)


def warn_of_scenario_field(name: str, scenario: Any) -> None:
    """For `set_attr`, which attaches any name that is not the env's own."""
    if name in getattr(scenario, "__dataclass_fields__", ()) and name != "name":
        warnings.warn(f"{name} is a field of the scenario, which is frozen; {_FIX}", stacklevel=4)


def warn_of_overrides(scenario: Any, base: type) -> None:
    """Envs and suites read a scenario's fields. Say what else a subclass of `base` changes."""
    fields = {field.name for field in dataclasses.fields(base)}
    for kind in type(scenario).__mro__[: type(scenario).__mro__.index(base)]:
        own = vars(kind)
        if "sample" in own:
            warnings.warn(
                f"{kind.__name__} overrides sample(), which envs and suites do not call. Give a "
                "function from a NumPy generator to an instance as the scenario instead.",
                stacklevel=2,
            )
        declared = own.get("__annotations__", {}) if "__dataclass_fields__" in own else {}
        if ignored := sorted(fields & own.keys() - declared.keys()):
            warnings.warn(
                f"The subclass {kind.__name__} sets {', '.join(ignored)} without effect; pass "
                f"them to {base.__name__}(...) instead.",
                stacklevel=2,
            )

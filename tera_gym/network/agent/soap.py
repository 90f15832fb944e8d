"""SOAP (Vyas et al., 2024): Adam along the principal axes of each matrix's gradients."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.9, 0.99
_STEPS_PER_TURN = 20


class Soap(torch.optim.Optimizer):
    """A vector, such as a bias, counts as a matrix with one column."""

    def __init__(self, parameters: Iterable[Tensor], lr: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for weights in group["params"]:
                if weights.grad is not None:
                    gradient = weights.grad.reshape(len(weights), -1)
                    direction = _direction(gradient, self.state[weights])
                    weights -= group["lr"] * direction.view_as(weights)


def _direction(gradient: Tensor, state: dict[str, Tensor]) -> Tensor:
    if not state:
        state |= {name: torch.zeros_like(gradient) for name in ("mean", "square")}
        state["step"] = torch.zeros(())
        for side, size in zip(("left", "right"), gradient.shape, strict=True):
            state[side], state[f"{side}_axes"] = torch.zeros(size, size), torch.eye(size)
    state["step"] += 1
    step, left, right = int(state["step"]), state["left_axes"], state["right_axes"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right) ** 2, 1 - _MEMORY)
    mean = left.T @ state["mean"] @ right / (1 - _MOMENTUM**step)
    direction = left @ (mean / ((state["square"] / (1 - _MEMORY**step)).sqrt() + 1e-12)) @ right.T
    state["left"].lerp_(gradient @ gradient.T, 1 - _MEMORY)
    state["right"].lerp_(gradient.T @ gradient, 1 - _MEMORY)
    if step % _STEPS_PER_TURN == 0:
        new_left, new_right = (
            torch.linalg.eigh(state[side].double())[1].float() for side in ("left", "right")
        )
        state["square"] = (new_left.T @ left) ** 2 @ state["square"] @ (right.T @ new_right) ** 2
        state["left_axes"], state["right_axes"] = new_left, new_right
    return direction

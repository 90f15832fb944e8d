"""What an env's `render` shows."""

from tera_gym._arrays import Array
from tera_gym.cell.plots.panels import HEIGHT_PX, WIDTH_PX, Panels, tops_for
from tera_gym.cell.plots.text_frame import text_frame
from tera_gym.cell.problem import Allocation, Instance
from tera_gym.plots.render_modes import RENDER_MODES as RENDER_MODES
from tera_gym.plots.render_modes import BaseViewer

_KEPT_PANELS = 8  # the envs of a batch take turns, and new axes cost as much as ten frames


class Viewer(BaseViewer[Instance, Allocation]):
    """Draws the devices served so far, which an allocation covers."""

    size_px = WIDTH_PX, HEIGHT_PX

    def render(self, instance: Instance, allocation: Allocation) -> Array | str | None:
        """Return the frame or the text, or show it."""
        return super().render(instance, allocation)

    def _text(self, instance: Instance, allocation: Allocation) -> str:
        return text_frame(instance, allocation)

    def _frame(self, instance: Instance, allocation: Allocation) -> Array:
        tops = tops_for([allocation])
        fitting = (panels for panels in self._figures if panels.fits(instance, tops))
        panels = next(fitting, None) or Panels(instance, tops)
        self._figures = list(dict.fromkeys([panels, *self._figures]))[:_KEPT_PANELS]
        return panels.frame(instance, allocation)

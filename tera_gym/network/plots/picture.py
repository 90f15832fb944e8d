"""The picture of a scene, on the screen and in files."""

from collections.abc import Sequence

import numpy as np

from tera_gym._arrays import Array
from tera_gym.network.plots.charts import Subwindows, Timeline
from tera_gym.network.plots.hall import Hall, draw_key
from tera_gym.network.plots.scene import Scene, Stage
from tera_gym.network.plots.sheet import Box, Sheet
from tera_gym.network.plots.text_frame import text_frame
from tera_gym.plots import palette, wording
from tera_gym.plots.animation import save_gif
from tera_gym.plots.canvas import PathLike, new_figure, own_settings, save_figure
from tera_gym.plots.render_modes import BaseViewer

# Multiples of 16, which video encoders take without resizing.
WIDTH_PX, HEIGHT_PX = 960, 688
_HALL, _KEY = Box(8, 78, 532, 602), Box(20, 10, 532, 76)
_CHARTS_X, _CHARTS = 556, Box(592, 83, 940, 590)
_CLOCK = Box(790, 657, 940, 671)
_KEPT_PICTURES = 8  # the envs of a batch take turns


class Picture:
    """A stage's background, on which any of its scenes can be shown.

    Make and use it inside `canvas.own_settings`.
    """

    def __init__(self, stage: Stage, names: Sequence[str] | None = None, title: str = "") -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        self.stage, self._title = (
            stage,
            f"Played by {wording.short_name(title, 48)}. " if title else "",
        )
        self._figure = new_figure(WIDTH_PX, HEIGHT_PX, layout=None)
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes = self._figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH_PX), ylim=(0, HEIGHT_PX))
        self._axes.set_axis_off()
        charts = _CHARTS._replace(left=_CHARTS.left + 24) if names else _CHARTS
        grid = charts._replace(bottom=charts.top - min(26 * stage.n_aps, 144))
        self._hall, self._subwindows = Hall(stage, _HALL), Subwindows(stage, grid)
        self._timeline = Timeline(stage, charts._replace(top=grid.bottom - 56), names)

        sheet = Sheet(self._axes.transData)
        sheet.boxes(_CLOCK, palette.PALE_GREY)
        self._hall.background(sheet)
        draw_key(sheet, _KEY)
        self._subwindows.background(sheet, _CHARTS_X)
        self._timeline.background(sheet, _CHARTS_X)
        self._keep(sheet)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)

    def frame(self, scene: Scene) -> Array:
        """The scene as RGB pixels."""
        from PIL import Image

        self._canvas.restore_region(self._background)
        for artist in self._sheet_of(scene).artists:
            artist.set_figure(self._figure)
            artist.draw(self._canvas.get_renderer())
        pixels = np.asarray(self._canvas.buffer_rgba())
        return np.array(Image.fromarray(pixels).convert("RGB"))

    def save(self, scene: Scene, path: PathLike) -> None:
        """Write the scene as PNG, or in vectors as PDF or SVG. It then stays on the picture."""
        self._keep(self._sheet_of(scene))
        save_figure(self._figure, path)

    def _sheet_of(self, scene: Scene) -> Sheet:
        sheet = Sheet(self._axes.transData)
        sheet.text(20, 664, scene.capacity_line(), 18, weight="bold")
        sheet.text(20, 639, self._title + scene.counts_line(), 14)
        sheet.text(_CLOCK.left - 8, 664, scene.time_line(), 14, ha="right")
        elapsed = _CLOCK.width * scene.played / self.stage.slots
        sheet.boxes(_CLOCK._replace(right=_CLOCK.left + elapsed), palette.GREY)
        for part in self._hall, self._subwindows, self._timeline:
            part.draw(sheet, scene)
        return sheet

    def _keep(self, sheet: Sheet) -> None:
        for artist in sheet.artists:
            self._axes.add_artist(artist).set_zorder(1)  # so they are drawn in this order


class Viewer(BaseViewer[Scene]):
    """What an env's `render` shows."""

    size_px = WIDTH_PX, HEIGHT_PX

    def _text(self, scene: Scene) -> str:
        return text_frame(scene)

    def _frame(self, scene: Scene) -> Array:
        return _picture_for(scene.stage, self._figures).frame(scene)


def save_scene(scene: Scene, path: PathLike, names: Sequence[str] | None, title: str) -> None:
    """Write one scene as PNG, PDF or SVG."""
    with own_settings():
        Picture(scene.stage, names, title).save(scene, path)


def save_scenes(
    scenes: Sequence[Scene], path: PathLike, names: Sequence[str] | None, title: str
) -> None:
    """Write an episode's scenes as a GIF, all on the floor of the last, which holds them all."""
    pictures: list[Picture] = []

    def frame_of(scene: Scene) -> Array:
        stage = scene.stage._replace(floor_m=scenes[-1].stage.floor_m)
        return _picture_for(stage, pictures, names, title).frame(scene)

    with own_settings():
        save_gif(scenes, frame_of, path)


def _picture_for(
    stage: Stage, kept: list[Picture], names: Sequence[str] | None = None, title: str = ""
) -> Picture:
    """A picture of this stage, from those that are kept if it is among them."""
    picture = next((each for each in kept if each.stage == stage), None)
    picture = picture or Picture(stage, names, title)
    kept[:] = list(dict.fromkeys([picture, *kept]))[:_KEPT_PICTURES]
    return picture

"""The page: a 3D scene beside a panel. Nothing on it changes anything but the page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np
from viser import ClientHandle

from mcmtt_ros.counting.counter import Counts
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.panels import ViewPanel
from mcmtt_ros.render.viewpoint import Viewpoint
from mcmtt_ros.results import POSTURES, Track
from mcmtt_ros.viewing.people import PeopleLayer
from mcmtt_ros.viewing.scenery import HEALTH_COLOURS, Scenery
from mcmtt_ros.viewing.server import Server

_NO_CAMERA = "(none)"
_MARGIN, _ASPECT = 1.2, 1.2  # metres shown round the site, and the narrowest window that it should fit
_IMAGE_SIZE = 560, 560
# The angle of view, and the angle from straight down. A narrow view from far above is a map.
_VIEWPOINTS = {"3D": (math.radians(40), math.radians(45)), "From above": (math.radians(5), 1e-3)}


class Page:
    def __init__(self, server: Server, site: Backdrop, title: str) -> None:
        self.server, gui = server, server.gui
        gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        gui.set_panel_label(title)
        gui.main_panel.dock_right()
        gui.main_panel.set_width(380)
        server.scene.configure_default_lights(cast_shadow=False)
        server.scene.configure_environment_map(environment_intensity=0.35)
        self._status = gui.add_html("", order=0)
        viewpoint = gui.add_button_group("View", list(_VIEWPOINTS))
        viewpoint.on_click(lambda event: self._aim(event.client, event.target.value))
        self._with_ids, self._with_fields = (
            gui.add_checkbox("Ids", True),
            gui.add_checkbox("Fields of view", True),
        )
        self._camera = gui.add_dropdown("Camera image", [_NO_CAMERA])
        self._image = gui.add_image(
            np.zeros((1, 1, 3), np.uint8), format="jpeg", jpeg_quality=80, visible=False
        )
        self._counts, self._health = gui.add_html(""), gui.add_html("")
        self._people = PeopleLayer(server.scene)
        self.set_site(site)

    @property
    def is_watched(self) -> bool:
        return bool(self.server.get_clients())

    @property
    def camera(self) -> str | None:
        """The one whose image is asked for."""
        return self._camera.value if self._camera.value in self._site.cameras else None

    @property
    def choices(self) -> tuple[object, ...]:
        """When these change, the page should be shown again."""
        return self.camera, self._with_ids.value, self._with_fields.value

    def set_site(self, site: Backdrop) -> None:
        self._site, self._views = site, dict[str, ViewPanel]()
        self._scenery = Scenery(self.server.scene, site)
        self._scenery.show_health({})
        self._people.origin = self._scenery.origin
        self._camera.options = [_NO_CAMERA, *site.cameras]
        self._aim(None, "3D")

    def show_people(self, tracks: Sequence[Track], trails: Mapping[int, Floats], remark: str = "") -> None:
        postures = [track.posture for track in tracks]
        words = [f"{len(tracks)} {'person' if len(tracks) == 1 else 'people'}"]
        words += [f"{postures.count(one)} {one}" for one in POSTURES[2:] if one in postures]
        with self.server.atomic():
            self._status.content = _table([remark or ", ".join(words)], [])
            self._people.show(tracks, trails, self._with_ids.value)
            self._scenery.show_fields(self._with_fields.value, self.camera)
            self._image.visible = self.camera is not None

    def show_image(
        self,
        tracks: Sequence[Track],
        trails: Mapping[int, Floats],
        image: Image | None,
        boxes: Floats | None = None,
    ) -> None:
        """Of the chosen camera."""
        if name := self.camera:
            if name not in self._views:
                self._views = {name: ViewPanel(self._site, name, _IMAGE_SIZE)}
            self._image.image = self._views[name].draw(tracks, trails, image, boxes)[..., ::-1]

    def show_counts(self, counts: Counts | None, remark: str = "") -> None:
        """None: they are not known."""
        self._scenery.show_counts(counts.captions() if counts else [*self._site.zones, *self._site.lines])
        zones, lines = counts or ({}, {})
        tables = (("Zone", "Now", "Entered"), zones), (("Line", "To left", "To right"), lines)
        heading = _table([remark], []) if remark else ""
        self._counts.content = heading + "".join(
            _table(titles, [((name, *pair), None) for name, pair in rows.items()])
            for titles, rows in tables
            if rows
        )

    def show_health(self, health: Mapping[str, tuple[str, str]]) -> None:
        """By camera: a key of HEALTH_COLOURS, and a text."""
        self._scenery.show_health({name: level for name, (level, _) in health.items()})
        rows = [((name, text), HEALTH_COLOURS[level]) for name, (level, text) in health.items()]
        self._health.content = _table(("Camera", "Health"), rows)

    def _aim(self, client: ClientHandle | None, viewpoint: str) -> None:
        """Move one browser's camera, or the one that new browsers start with."""
        camera = client.camera if client else self.server.initial_camera
        angle, tilt = _VIEWPOINTS[viewpoint]
        target, back, distance = Viewpoint.showing(self._scenery.landmarks, tilt, angle, _ASPECT, _MARGIN)
        with (client or self.server).atomic():
            camera.fov, camera.near, camera.far = angle, distance / 50, 20 * distance
            camera.position = target + distance * back
            camera.look_at = target


def _table(titles: Sequence[str], rows: Iterable[tuple[Sequence[object], Sequence[int] | None]]) -> str:
    """Rows are cells and a colour. This is the only HTML on the page, and every cell is escaped."""

    def row(tag: str, cells: Sequence[object], colour: Sequence[int] | None) -> str:
        style = f' style="color:rgb{tuple(colour)}"' if colour else ""
        return f"<tr{style}>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    style = "width:100%;table-layout:fixed;padding:0.3em 0.6em;text-align:left;font-size:0.875em;overflow-wrap:anywhere"
    return (
        f'<table style="{style}">{row("th", titles, None)}{"".join(row("td", *one) for one in rows)}</table>'
    )

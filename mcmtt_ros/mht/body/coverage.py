"""Which cameras can see each cell of the ground, so that a track is compared only with their boxes."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.mht.body.outline import covered, project
from mcmtt_ros.mht.body.records import MAX_VIEWS, SIZE, STATURE, SiteModel, X, Y
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

_CELL = 1.5  # metres; the side of a cell, unless the grid would become too large
_MOST_CELLS = 200  # along one side of the grid
_STRIDE = 1.5  # metres by which a person may be away from the position of their track
_SMALLEST = 6.0  # pixels; no detector finds a smaller person
_SMALL = 15.0  # pixels; a camera that shows people smaller than this is left out if two others are better


def ground_grid(area: Floats, margin: float) -> tuple[Floats, NDArray[np.int16], Floats, Floats]:
    """`SiteModel.grid`, and its empty `coverage`, `finds` and `exits`."""
    margin = min(margin, 50.0)  # metres; positions further out use the outermost cells
    low, extent = area.min(axis=0) - margin, np.ptp(area, axis=0) + 2 * margin
    side = max(_CELL, extent.max() / _MOST_CELLS)
    coverage = np.full((*np.ceil(extent / side).astype(int), MAX_VIEWS), -1, np.int16)
    return np.array([*low, side]), coverage, np.zeros((coverage.size, 2)), np.zeros((*coverage.shape[:2], 2))


@kernel
def find_coverage(site: SiteModel) -> None:
    """For each cell, list the cameras that would see a person in or near it, the largest view first."""
    coverage, state, view, sizes = site.coverage, np.zeros(SIZE), site.links[0], np.empty(MAX_VIEWS + 1)
    reach = site.grid[2] + _STRIDE
    state[STATURE] = ADULT_STATURE
    for cell in range(coverage.shape[0] * coverage.shape[1]):
        (column, row), count = divmod(cell, coverage.shape[1]), 0
        _move_to_cell(state, site, column, row)
        for camera in range(len(site.sensors)):
            sensor = site.sensors[camera]
            distance = math.hypot(state[X] - sensor.centre[0], state[Y] - sensor.centre[1])
            size = ADULT_STATURE * sensor.focal_length / math.hypot(distance, sensor.centre[2])
            is_seen = distance < 2 * reach
            if not is_seen and size > _SMALLEST * (1 - reach / distance) and project(view, state, sensor):
                edges, bounds = view.edges, sensor.bounds
                before = max(bounds[0] - edges[2], bounds[1] - edges[3])
                is_seen = max(before, edges[0] - bounds[2], edges[1] - bounds[3]) < reach * view.size
                size = size if covered(edges, bounds) > 0 else min(size, _SMALL + size / 10)
            if not is_seen:
                continue
            place, count = count, min(count + 1, MAX_VIEWS)
            while place and sizes[place - 1] < size:
                if place < MAX_VIEWS:
                    sizes[place] = sizes[place - 1]
                    coverage[column, row, place] = coverage[column, row, place - 1]
                place -= 1
            if place < MAX_VIEWS:
                sizes[place], coverage[column, row, place] = size, camera
        for place in range(2, count):
            if sizes[place] < _SMALL:
                coverage[column, row, place] = -1


@kernel
def carry_maps(old: SiteModel, new: SiteModel) -> None:
    """Copy the learned maps of walls and doors to a new grid, from the old cell at each new cell's centre."""
    state = np.zeros(SIZE)
    for entry in range(len(new.finds)):
        cell, place = divmod(entry, MAX_VIEWS)
        column, row = divmod(cell, new.coverage.shape[1])
        _move_to_cell(state, new, column, row)
        old_column, old_row = ground_cell(old, state[X], state[Y])
        for i in range(2):
            new.exits[column, row, i] = old.exits[old_column, old_row, i]
        camera = new.coverage[column, row, place]
        source = finds_row(old, state, camera) if camera >= 0 else -1
        if source >= 0:
            new.finds[entry, 0], new.finds[entry, 1] = old.finds[source, 0], old.finds[source, 1]


@subroutine
def _move_to_cell(state: Floats, site: SiteModel, column: int, row: int) -> None:
    state[X] = site.grid[0] + (column + 0.5) * site.grid[2]
    state[Y] = site.grid[1] + (row + 0.5) * site.grid[2]


@subroutine
def ground_cell(site: SiteModel, x: float, y: float) -> tuple[int, int]:
    column = min(site.coverage.shape[0] - 1.0, max(0.0, (x - site.grid[0]) / site.grid[2]))
    row = min(site.coverage.shape[1] - 1.0, max(0.0, (y - site.grid[1]) / site.grid[2]))
    return int(column), int(row)


@subroutine
def finds_row(site: SiteModel, state: Floats, camera: int) -> int:
    """The row of `SiteModel.finds` for a camera and a place, or -1 if the camera does not cover that place."""
    column, row = ground_cell(site, state[X], state[Y])
    for place in range(MAX_VIEWS):
        if site.coverage[column, row, place] == camera:
            return int((column * site.coverage.shape[1] + row) * MAX_VIEWS + place)
    return -1

"""The fixed parts of a simulated scene: a square with cameras on poles and a few advertising columns."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats

IMAGE_SIZE = (768, 576)
COLUMN_RADIUS, COLUMN_HEIGHT = 0.4, 1.25  # hides legs, so that a box ends above the feet
_SMALLEST_GROUND, _GROUND_PER_COLUMN, _GROUND_PER_RING = 12.0, 100.0, 450.0  # square metres


@dataclass(frozen=True)
class Grounds:
    """The area is a rectangle round the origin."""

    half_size: Floats
    cameras: dict[str, Camera]
    columns: Floats  # (n, 2)

    @property
    def area(self) -> Floats:
        """The corners."""
        return self.half_size * [[-1, -1], [1, -1], [1, 1], [-1, 1]]


def build_site(ground: float, cameras: int, random: np.random.Generator) -> Grounds:
    """A site of about `ground` square metres. A large one is split, with a ring of cameras round each part."""
    ground = max(ground, _SMALLEST_GROUND)
    half_size, part, middles = grid_of_parts(ground, _GROUND_PER_RING, cameras // 4)
    placed = []
    for ring, middle in enumerate(middles):
        count = len(range(ring, cameras, len(middles)))
        for turn in (np.arange(count) + random.uniform(-0.1, 0.1, count)) / max(count, 3):
            placed.append(_camera_round(middle, part, 2 * math.pi * turn - 1.9, random))
    named = {f"cam{number}": camera for number, camera in enumerate(placed, 1)}
    return Grounds(half_size, named, _columns(half_size, int(ground / _GROUND_PER_COLUMN), random))


def grid_of_parts(ground: float, ground_per_part: float, most: int) -> tuple[Floats, Floats, list[Floats]]:
    """Half the size of a site and of its equal parts, and the middles of those."""
    half_size = np.round(np.sqrt(ground * np.array([4 / 3, 3 / 4])) / 2, 1)
    count = max(1, min(most, round(ground / ground_per_part)))
    rows = math.isqrt(count)
    grid = np.array([count // rows, rows])
    part = half_size / grid
    return half_size, part, [(2 * np.array(cell) + 1) * part - half_size for cell in np.ndindex(*grid)]


def aimed_camera(
    centre: Floats, target: Floats, focal_range: tuple[float, float], random: np.random.Generator
) -> Camera:
    """A nearly level pinhole camera. Its focal length is drawn from a range, given in image widths."""
    forward = (target - centre) / np.linalg.norm(target - centre)
    right = np.cross(forward, [random.normal(0, 0.01), random.normal(0, 0.01), 1])
    right /= np.linalg.norm(right)
    rotation = np.array([right, np.cross(forward, right), forward])
    width, height = IMAGE_SIZE
    focal = width * random.uniform(*focal_range)
    intrinsics = np.array([[focal, 0, width / 2], [0, focal, height / 2], [0, 0, 1]])
    return Camera(IMAGE_SIZE, intrinsics, rotation, -rotation @ centre)


def miscalibrated(camera: Camera, error: float, random: np.random.Generator) -> Camera:
    """The camera moved and turned, so that the ground in mid view is off by about `error` metres."""
    from scipy.spatial.transform import Rotation  # slow to import

    distance = camera.centre[2] / -camera.rotation[2, 2]
    spread = error / 2 / distance * np.array([camera.centre[2] / distance, 1, 1])  # tilt counts the most
    rotation = Rotation.from_rotvec(random.normal(0, spread)).as_matrix() @ camera.rotation
    centre = camera.centre + random.normal(0, error / 2, 3) * [1, 1, 0.2]
    return replace(camera, rotation=rotation, translation=-rotation @ centre)


def _camera_round(middle: Floats, part: Floats, bearing: float, random: np.random.Generator) -> Camera:
    """A camera that looks in from outside a rectangle, and may miss its nearest corners."""
    outward = np.array([math.cos(bearing), math.sin(bearing)])
    reach = float(np.linalg.norm(part))
    place = middle + outward * (np.abs(outward) @ part + random.uniform(1.5, 2.5) + 0.25 * reach)
    centre = np.append(place, 2.4 + 0.25 * min(reach, 25) + random.uniform(0, 1.2))
    return aimed_camera(centre, np.append(middle + 0.12 * reach * outward, 0.6), (0.78, 0.9), random)


def _columns(half_size: Floats, count: int, random: np.random.Generator) -> Floats:
    columns: list[Floats] = []
    while len(columns) < count:
        place = random.uniform(-0.7, 0.7, 2) * half_size
        if all(math.dist(place, other) > 2.5 for other in columns):
            columns.append(place)
    return np.reshape(columns, (-1, 2))

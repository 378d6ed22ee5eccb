"""Remembers how each person looks in each camera."""

import numpy as np

from mcmtt_ros.mht.cylinder.tuning import Tuning
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Floats, Floats32, Ints

_NO_OPINION = np.empty((0, 0))


class Looks:
    """One template for each tree and camera, from settled boxes, so that wrong guesses leave no trace."""

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning
        self._templates: dict[int, dict[int, Floats32]] = {}

    def likeness(self, scan: Scan, trees: Ints) -> Floats:
        """Log odds (leaves, boxes) that a box shows a leaf's person; no rows if no camera has an opinion."""
        odds, tuning = _NO_OPINION, self._tuning
        for camera, templates in self._templates.items():
            looks = scan.appearance[camera]
            known = [tree for tree in dict.fromkeys(trees.tolist()) if tree in templates]
            if not (looks.size and known and looks.shape[1] == len(templates[known[0]])):
                continue
            similarity = np.einsum("td,bd->tb", np.array([templates[tree] for tree in known]), looks)
            by_tree = np.clip(
                tuning.look_slope * (similarity - tuning.look_pivot), tuning.look_low, tuning.look_high
            )
            by_tree[:, ~looks.any(axis=1)] = 0  # boxes that had too little of the image to look at
            if odds is _NO_OPINION:
                odds = np.zeros((len(trees), len(scan.boxes)))
            leaves, rows = np.nonzero(trees[:, None] == known)
            odds[leaves, scan.starts[camera] : scan.starts[camera + 1]] = by_tree[rows]
        return odds

    def learn(self, scan: Scan, trees: Ints, claims: Ints) -> None:
        rate = -np.expm1(-scan.interval / self._tuning.look_memory)
        for camera, looks in enumerate(scan.appearance):
            if not looks.size:
                continue
            old, new = self._templates.get(camera, {}), {}
            for tree, box in zip(trees.tolist(), claims[:, camera].tolist(), strict=True):
                template = old.get(tree)
                if template is not None and len(template) != looks.shape[1]:
                    template = None  # the camera's node has come back with another descriptor
                if box >= 0:
                    look = looks[box - scan.starts[camera]]
                    template = look if template is None else template + rate * (look - template)
                    template = template / max(float(np.linalg.norm(template)), 1e-6)
                if template is not None:
                    new[tree] = template
            self._templates[camera] = new

    def forget(self) -> None:
        self._templates.clear()

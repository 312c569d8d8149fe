"""Parts made in code, whose shapes are known exactly. Each is a height over x and y, with holes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from opspace.finishing import Part
from scipy.spatial import Delaunay


@dataclass(frozen=True)
class Sheet:
    height: Any
    size: tuple = (0.2, 0.14)
    holes: tuple = ()
    """Of x, y and radius."""

    def to_edge(self, x, y):
        """Seen from above; negative off the sheet."""
        sides = [self.size[0] / 2 - np.abs(x), self.size[1] / 2 - np.abs(y)]
        return np.min(sides + [np.hypot(x - a, y - b) - r for a, b, r in self.holes], axis=0)

    def normals(self, x, y, h=1e-5):
        slopes = [self.height(x - h, y) - self.height(x + h, y)]
        slopes += [self.height(x, y - h) - self.height(x, y + h), 2 * h + 0 * x]
        return (slopes / np.linalg.norm(slopes, axis=0)).T

    def mesh(self, step=0.005):
        lines = (np.linspace(-each / 2, each / 2, round(each / step) + 1) for each in self.size)
        points = np.reshape(np.meshgrid(*lines), (2, -1)).T
        for x, y, radius in self.holes:
            angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
            rim = [x, y] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
            points = np.vstack([points[np.hypot(*(points - [x, y]).T) > radius + step / 3], rim])
        faces = Delaunay(points).simplices
        faces = faces[self.to_edge(*points[faces].mean(axis=1).T) > 0]
        return np.column_stack([points, self.height(*points.T)]), faces

    def solid(self, step=0.005, bottom=-0.04):
        """Closed, with walls and a flat bottom."""
        top, faces = self.mesh(step)
        edges = np.vstack([faces[:, [0, 1]], faces[:, [1, 2]], faces[:, [2, 0]]])
        _, first, uses = np.unique(np.sort(edges), axis=0, return_index=True, return_counts=True)
        (a, b), count = edges[first[uses == 1]].T, len(top)
        walls = [np.column_stack(each) for each in ((b, a, a + count), (b, a + count, b + count))]
        under = top * [1, 1, 0] + [0, 0, bottom]
        return np.vstack([top, under]), np.vstack([faces, faces[:, ::-1] + count, *walls])

    def cloud(self, count=12_000, noise=0.0002, seed=0):
        random = np.random.default_rng(seed)
        x, y = (random.uniform(-0.5, 0.5, (count, 2)) * self.size).T
        points = np.column_stack([x, y, self.height(x, y)])[self.to_edge(x, y) > 0]
        return points + random.normal(0, noise, points.shape)

    def part(self):
        return Part.of(*self.solid())


DOME = Sheet(lambda x, y: np.sqrt(0.3**2 - x * x - y * y) - 0.3)
SADDLE = Sheet(lambda x, y: (x * x - y * y) / (2 * 0.3))
HOLED = Sheet(
    lambda x, y: -x * x / (2 * 0.5) - y * y / (2 * 0.4),
    (0.24, 0.15),
    ((-0.045, 0.0, 0.015), (0.05, 0.008, 0.012)),
)
SMALL = Sheet(DOME.height, (0.1, 0.08))


def binary_stl(vertices, faces, header=b"solid, as SolidWorks begins its binary files"):
    facets = np.zeros(len(faces), [("n", "<f4", 3), ("v", "<f4", (3, 3)), ("a", "<u2")])
    facets["v"] = vertices[faces]
    return header.ljust(80) + len(faces).to_bytes(4, "little") + facets.tobytes()

"""The surface of a generic jet, about 15 x 10 x 5 m, nose towards +x, as triangles."""

import numpy as np

from .kernels.records import Array

# Stations along the fuselage: x, half width, half height, and the height of the centre.
_FUSELAGE = [
    (7.5, 0.02, 0.02, -1.3),
    (6.3, 0.42, 0.40, -1.25),
    (4.8, 0.65, 0.80, -1.0),
    (3.3, 0.75, 1.00, -0.85),
    (1.5, 1.05, 0.85, -1.0),
    (-3.5, 1.10, 0.80, -1.05),
    (-6.3, 0.75, 0.62, -1.0),
    (-7.3, 0.55, 0.50, -1.0),
]
# Corners of the flat surfaces on the left side; the right side mirrors them.
_PANELS = [
    [(1.9, 1.0, -1.0), (-2.1, 5.0, -0.8), (-3.3, 5.0, -0.8), (-3.6, 1.1, -1.0)],  # wing
    [(-4.6, 1.0, -1.1), (-6.6, 3.0, -1.3), (-7.5, 3.0, -1.3), (-7.0, 0.6, -1.1)],  # tailplane
    [(-3.4, 0.6, -0.4), (-5.9, 1.3, 2.5), (-6.9, 1.3, 2.5), (-6.3, 0.5, -0.5)],  # fin
    [(-3.2, 0.6, -1.7), (-4.0, 0.9, -2.5), (-4.9, 0.9, -2.5), (-5.0, 0.5, -1.6)],  # ventral fin
]
_FACETS_AROUND = 24


def _triangles() -> Array:
    x, width, height, centre = np.array(_FUSELAGE).T[:, :, None]
    angles = np.linspace(0.0, 2.0 * np.pi, _FACETS_AROUND + 1)
    rings = np.stack(
        np.broadcast_arrays(x, width * np.cos(angles), centre + height * np.sin(angles)), axis=-1
    )
    skin = np.stack([rings[:-1, :-1], rings[:-1, 1:], rings[1:, 1:], rings[1:, :-1]], axis=2)
    panels = np.array(_PANELS)
    quads = np.concatenate([skin.reshape(-1, 4, 3), panels, panels * [1, -1, 1]])
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def surface_points(count: int, rng: np.random.Generator) -> Array:
    """Return (count, 3) points spread evenly over the surface."""
    triangles = _triangles()
    sides = triangles[:, 1:] - triangles[:, :1]
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    chosen = rng.choice(len(triangles), count, p=areas / areas.sum())
    return np.einsum("kc,kcd->kd", rng.dirichlet(np.ones(3), count), triangles[chosen])

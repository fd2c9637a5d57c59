"""Stage 3 for a fan of lines, such as a radar's looks: back-projection."""

import math

import numpy as np

from ..compiler.pool import Pool
from ..records import Array, Job, State
from .backprojection import ROWS_AT_A_TIME, Grid, local_maxima, project_rows
from .coherence import Stages
from .coherent import FAINTEST, KEPT_PER_AXIS, CoherentRegistration

# Linear interpolation on the mesh keeps at least this share of a peak's power.
_KEPT_BY_LINES = 0.8
# Peaks within this factor of the strongest one's sidelobes wait, unless they are this share of it.
_SIDELOBE_MARGIN, _LEAST_WAIT = 1.4, 0.7


class FanRegistration(CoherentRegistration):
    """Finds points at the peaks of the image of the residual."""

    def __init__(self, grid: Grid, stages: Stages, sidelobe: float) -> None:
        everywhere = np.tile([-math.inf, math.inf], (len(grid.shape), 1))
        super().__init__(stages, everywhere, sidelobe, wary=True)
        self._grid = grid
        # A wide or sparse fan has high sidelobes far from their peak.
        self._faintest = min(max(FAINTEST, _SIDELOBE_MARGIN * sidelobe), _LEAST_WAIT)

    def _search(self, job: Job, state: State, bar: float, pool: Pool) -> tuple[Array, Array]:
        grid, spectrum, floor = self._grid, state.spectrum, state.floor
        size = spectrum.mesh.shape[1]
        periods = np.abs(job.layout.steps[:, -1]).max() * grid.spacing[-1] * grid.shape[-1]
        lines = np.tile(spectrum.mesh, math.ceil(periods) + 2).view(np.float32)
        power = np.zeros((len(grid.spans), grid.shape[-1]), np.float32)
        chunks = -(-len(power) // ROWS_AT_A_TIME)
        pool.run(project_rows, chunks, job.layout, grid, size, lines, power)
        noise = floor.level / spectrum.scale**2
        if floor.coloured:
            noise = min(noise, floor.lows.mean(axis=0).min())
        kept = _KEPT_BY_LINES * KEPT_PER_AXIS ** len(grid.shape)
        unit = kept * noise * spectrum.weights[:, 1].sum()
        cells = np.flatnonzero(power > max(bar * unit, kept * self._faintest**2 * power.max()))
        peaks = local_maxima(power.reshape(-1), grid.shape, cells)
        return grid.first + peaks[:, 1:] * grid.spacing, peaks[:, 0] / unit

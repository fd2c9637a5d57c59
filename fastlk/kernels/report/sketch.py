"""A few hundred numbers from which a result can draw its residual and floor."""

import math

import numpy as np

from ..compiler.jit import shared
from ..noise.thresholds import detection_threshold
from ..records import Array, Job, State
from ..spectrum.mesh import BLOCK

POINTS = 256
# The header: how many points, their spacing and the first one's place in cycles per sample, the
# amplitude that a power of 1 stands for, and the threshold over the floor. Then come the residual's
# highest power and the floor at each point, as float32.
HEADER = 5
# A coloured floor is an average over about this many bins.
_LOCAL_FREEDOM = 64.0


@shared
def draw_sketch(job: Job, state: State) -> Array:
    """Return the sketch of one line. Pickled results hold it, so its layout must stay."""
    out, unit = np.zeros(HEADER + POINTS), job.options.unit
    spectrum, floor, tops = state.spectrum, state.floor, state.floor.tops[0]
    width = BLOCK if len(tops) >= POINTS // 2 else 1
    source = tops if width == BLOCK else spectrum.power[0, : len(tops) * BLOCK]
    group, size = (len(source) + POINTS - 1) // POINTS, spectrum.power.shape[1]
    count, curves = (len(source) + group - 1) // group, out[HEADER:].view(np.float32)
    for member in range(group):
        for i in range((len(source) - member + group - 1) // group):
            curves[i] = max(curves[i], source[np.uint64(i * group + member)])
    for i in range(count):
        curves[POINTS + i] = floor.level / spectrum.scale**2
    if floor.coloured:
        for i in range(count):
            curves[POINTS + i] = floor.lows[
                0, min((i * group + group // 2) * width // BLOCK, len(tops) - 1)
            ]
    freedom = min(floor.freedom, _LOCAL_FREEDOM) if floor.coloured else floor.freedom
    out[0], out[1], out[2] = count, group * width / size, 0.5 * (group * width - 1) / size
    out[3] = spectrum.scale * unit * 2.0 / (len(job.samples) * math.sqrt(job.layout.size))
    out[4] = detection_threshold(job.options.log_cells, 1, freedom, state.expected_false)
    return out

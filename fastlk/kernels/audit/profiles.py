"""A component's amplitude along the lines, or from line to line. A steady one's is constant."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import kernel, leaf
from ..layout import along_axis, amplitude, family_length, images, project
from ..numerics.phasors import dirichlet, norm, phasor, wrap
from ..records import Array, Finding, Job, Layout, Spectrum
from ..spectrum.interpolation import TERMS, read_spectrum
from .shapes import Shape

# A profile in time has between so many places. From the last number on, it shows its own noise.
FEWEST_PLACES, MOST_PLACES, ENOUGH_PLACES = 8, 64, 16
_SAMPLES_EACH = 4


class View(NamedTuple):
    """A way to cut the samples into places: stretches of every line, or sets of whole lines."""

    axis: int  # of an array; -1 if the places are single lines
    places: int
    stride: int  # lines from one place to the next; 0 for stretches


@kernel
def residual_profile(job: Job, spectrum: Spectrum, view: View, parameters: Array, k: int) -> Array:
    """Return what the residual would add to component k's amplitude at each place."""
    layout, mesh, size = job.layout, spectrum.mesh, spectrum.mesh.shape[1]
    profile, scale = np.zeros(view.places, np.complex128), spectrum.scale / layout.size
    scale *= images(layout)
    if view.stride:
        series = np.empty((2, TERMS))
        for j in range(len(mesh)):
            value = read_spectrum(mesh[j], wrap(project(layout.steps, j, parameters, k)), series)
            value *= phasor(-project(layout.anchors, j, parameters, k))
            profile[j // view.stride % view.places] += value * (scale * view.places)
        return profile
    # Only the bins round the component count, so that a stronger floor elsewhere stays out.
    length, centre = layout.bounds[1], wrap(project(layout.steps, 0, parameters, k)) * size
    width = round(view.places * size / length)
    first, sums = math.ceil(centre - 0.5 * width), np.zeros(width, np.complex128)
    for j in range(len(mesh)):
        turn = phasor(-project(layout.anchors, j, parameters, k)) * (scale * length / size)
        m = first % size
        for i in range(width):
            sums[i], m = sums[i] + turn * mesh[j, m], (m + 1 if m + 1 < size else 0)
    for b in range(view.places):
        time = _time_of(view, length, b) / size
        step, total = phasor(time), 0j
        for i in range(width - 1, -1, -1):
            total = total * step + sums[i]
        profile[b] = total * phasor((first - centre) * time)
    return profile


@leaf
def _time_of(view: View, length: int, place: int) -> float:
    return (place + 0.5) * length / view.places - 0.5 - length // 2


@leaf
def write_share(
    layout: Layout, view: View, parameters: Array, k: int, other: int, out: Array
) -> float:
    """Write what ``other`` adds to k's profile, and return the share of its energy that this is."""
    for b in range(len(out)):
        out[b] = 0j
    family, gap, along, energy = -1, 0.0, 1.0 + 0j, 0.0
    weight = (view.places if view.stride else layout.bounds[1]) / layout.bounds[len(layout.anchors)]
    for j in range(len(layout.anchors)):
        if layout.family[j] != family:
            family = layout.family[j]
            gap = project(layout.steps, j, parameters, other)
            gap = wrap(gap - project(layout.steps, j, parameters, k))
            along = dirichlet(gap, family_length(layout, family))[0] if view.stride else along
        phase = project(layout.anchors, j, parameters, other)
        turn = phasor(phase - project(layout.anchors, j, parameters, k))
        out[j // view.stride % view.places if view.stride else 0] += along * turn * weight
    across = out[0] if 2.0 * abs(gap) * layout.bounds[1] < view.places else 0j
    for b in range(len(out)):
        unit = out[b] if view.stride else across * phasor(gap * _time_of(view, layout.bounds[1], b))
        out[b], energy = unit * amplitude(parameters, other), energy + norm(unit)
    return energy / len(out)


@leaf
def view_in_time(job: Job, frequency: float, most: float, coloured: bool) -> View:
    """Return ``most`` stretches, or as many as the bins round a frequency allow."""
    length = job.layout.bounds[1]
    places = min(most, length / _SAMPLES_EACH)
    if job.layout.real or coloured:
        # Beyond the band's ends lies a mirror image, and at zero often a steep floor.
        places = min(places, 2.0 * min(abs(frequency), 0.5 - abs(frequency)) * length)
    return View(along_axis(job.layout), max(int(places), FEWEST_PLACES), 0)


@leaf
def finding_of(job: Job, view: View, shape: Shape, origin: Array) -> Finding:
    """Return a shape with its places in the numbering of the user's samples."""
    if view.stride:
        return Finding(shape.cause, view.axis, int(shape.first), int(shape.last), False)
    length = job.layout.bounds[1]
    start = job.layout.anchors[0, view.axis] - origin[view.axis] - length // 2
    first = start + shape.first * length / view.places
    last = start + shape.last * length / view.places
    return Finding(shape.cause, view.axis, round(first), round(last), True)

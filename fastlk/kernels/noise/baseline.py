"""The polynomial baseline: a real signal's offset, any slow trend, and the offsets of groups."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..form import frequency_count, group_count, group_members, line_of
from ..layout import sample_count
from ..numerics.phasors import wrap
from ..numerics.vectors import add_scaled, dot
from ..records import POSITION, Array, Layout

# A polynomial of this many terms follows anything slower than about three cycles a record.
MOST_TERMS = 16
# A short one follows so many cycles, and a fall by so many nepers.
SLOW_CYCLES, _NEPERS = 1.5, 2.0
# Below so many cycles a record, a floor has too few bins to tell red noise from a tone.
RED_BINS = 8.0
# A term that the earlier ones leave less of than this is one that the samples cannot show.
_INDEPENDENT = 1e-20


@inline
def trend_axes(layout: Layout) -> int:
    """Return how many variables the polynomial has: all the axes of a whole array, or else time."""
    return max(len(layout.shape), 1)


@leaf
def terms_up_to(layout: Layout, degree: int) -> int:
    """Return how many terms a polynomial of this degree has."""
    terms = int(degree >= 0)
    for axis in range(1, trend_axes(layout) + 1):
        terms = terms * (degree + axis) // axis
    return terms


@leaf
def degree_of(layout: Layout, terms: int) -> int:
    """Return the degree of a polynomial of so many terms, or -1 if it has none."""
    degree = -1
    while terms_up_to(layout, degree) < terms:
        degree += 1
    return degree


@leaf
def bins_from_zero(atom: Any, layout: Layout, parameters: Array, k: int) -> float:
    """Return a component's distance from a constant. A mode is slow only if it lasts, too."""
    if len(layout.shape):
        squares = 0.0
        for d, length in enumerate(layout.shape):
            squares += (wrap(parameters[k, POSITION + d]) * length) ** 2
        return math.sqrt(squares)
    squares = 0.0
    for p in range(POSITION, POSITION + frequency_count(atom, layout)):
        squares += wrap(parameters[k, p]) ** 2
    for p in range(POSITION + frequency_count(atom, layout), parameters.shape[1]):
        squares += (2.0 * parameters[k, p]) ** 2
    return float(math.sqrt(squares) * layout.bounds[1])


@leaf
def is_like_a_trend(atom: Any, layout: Layout, parameters: Array, k: int) -> bool:
    """Say whether a component neither turns nor decays more than a short polynomial can."""
    bins, nepers = bins_from_zero(atom, layout, parameters, k), 0.0
    for p in range(POSITION + frequency_count(atom, layout), parameters.shape[1]):
        nepers += 2.0 * math.pi * abs(parameters[k, p]) * layout.bounds[1]
    if nepers <= _NEPERS:
        return bins < SLOW_CYCLES
    # A real mode that is over before it has swung is a bump.
    cycles = abs(wrap(parameters[k, POSITION])) * layout.bounds[1]
    return bool(layout.real and cycles < SLOW_CYCLES and bins < 2.0 * SLOW_CYCLES)


@conductor
def exponents_of(terms: int, axes: int) -> Array:
    """Return a row for each monomial, by rising degree: its exponents, a parent and an axis.

    The monomial is its parent times the coordinate on that axis.
    """
    table, count = np.zeros((terms, axes + 2), np.int64), 1
    for parent in range(terms):
        for axis in range(table[parent, axes + 1], axes):
            if count < terms:
                for d in range(axes):
                    table[count, d] = table[parent, d] + (d == axis)
                table[count, axes], table[count, axes + 1], count = parent, axis, count + 1
    return table


@leaf
def _multiply(table: Array, axis: int, factor: float, shift: float, old: Array, new: Array) -> None:
    """Write the coefficients of a polynomial times ``factor * coordinate + shift``."""
    axes = table.shape[1] - 2
    for raised in range(len(table)):
        new[raised] = shift * old[raised]
        for p in range(raised):
            is_below = True
            for d in range(axes):
                is_below &= table[raised, d] == table[p, d] + (d == axis)
            if is_below:
                new[raised] += factor * old[p]


@inline
def _half_width(layout: Layout, axis: int) -> float:
    return float(0.5 * (layout.shape[axis] if len(layout.shape) else layout.bounds[1]))


@kernel
def _coordinates(sampling: Any, layout: Layout) -> Array:
    """Return (axes, S): each sample's place, in half widths from the middle."""
    places = np.empty((trend_axes(layout), sample_count(layout)))
    for i in range(places.shape[1]):
        j, time = line_of(sampling, layout, i)
        for d in range(len(places)):
            place = layout.anchors[j, d] + time * layout.steps[j, d] if len(layout.shape) else time
            places[d, i] = place / _half_width(layout, d)
    return places


@leaf
def _make_orthonormal(basis: Array, powers: Array, term: int) -> None:
    """Take the earlier rows out of one, by Gram-Schmidt, and scale it to 1."""
    row = basis[term]
    for earlier in range(term):
        share = dot(row, basis[earlier])
        add_scaled(row, -share, basis[earlier])
        add_scaled(powers[term], -share, powers[earlier])
    energy = dot(row, row)
    shrink = 1.0 / math.sqrt(energy) if energy > _INDEPENDENT else 0.0
    for i in range(len(row)):
        row[i] *= shrink
    for p in range(term + 1):
        powers[term, p] *= shrink


@shared
def _raise_terms(sampling: Any, layout: Layout, terms: int, basis: Array, powers: Array) -> None:
    """Fill in the polynomials of `polynomial_basis` from its first row."""
    places, table = _coordinates(sampling, layout), exponents_of(terms, trend_axes(layout))
    for term in range(1, terms):
        row, parent, axis = basis[term], table[term, len(places)], table[term, len(places) + 1]
        for i in range(len(row)):
            row[i] = basis[parent, i] * places[axis, i]
        _multiply(table, axis, 1.0, 0.0, powers[parent], powers[term])
        _make_orthonormal(basis, powers, term)


@leaf
def _share_of_group(members: Array, layout: Layout, terms: int) -> float:
    """Return a group's share of the weight, if the baseline has a constant to take it from."""
    total = 0.0
    for i in range(len(members)):
        total += members[i] * layout.scales[i] ** 2
    return total / layout.size if terms else 0.0


@shared
def _add_groups(groups: Array, layout: Layout, terms: int, basis: Array, powers: Array) -> None:
    for g, members in enumerate(groups):
        row, share = basis[terms + g], _share_of_group(members, layout, terms)
        for i in range(len(row)):
            row[i] = (members[i] - share) * layout.scales[i]
        powers[terms + g, terms + g] = 1.0
        _make_orthonormal(basis, powers, terms + g)


@kernel
def polynomial_basis(sampling: Any, layout: Layout, terms: int) -> tuple[Array, Array]:
    """Return polynomials that are orthonormal on the samples present, and their coefficients.

    They are (terms, S), and (terms, terms) on the monomials of the place in half widths. Each group
    of samples adds a row to both, and a column for its members less their share.
    """
    groups = group_members(sampling, layout)
    count = terms + len(groups)
    if not count:
        return layout.steps[:0], layout.steps[:0]
    basis, powers = np.empty((count, sample_count(layout))), np.zeros((count, count))
    if terms:
        constant, size = basis[0], 1.0 / math.sqrt(layout.size)
        powers[0, 0] = size
        for i in range(len(constant)):
            constant[i] = size
        for i in range(len(layout.scales)):
            constant[i] *= layout.scales[i]
    if terms > 1:
        _raise_terms(sampling, layout, terms, basis, powers)
    if len(groups):
        _add_groups(groups, layout, terms, basis, powers)
    return basis, powers


@leaf
def project_out(values: Array, present: Array, basis: Array, coefficients: Array) -> None:
    """Blank the gaps, take an orthonormal ``basis`` out, and add its share to ``coefficients``."""
    for i in range(len(present)):
        values[i] *= present[i]
    for term in range(len(basis)):
        share = dot(values, basis[term])
        coefficients[term] += share
        add_scaled(values, -share, basis[term])


@leaf
def _coefficient(baseline: Array, powers: Array, first_term: int, p: int) -> complex:
    """Return that of a baseline, from ``first_term`` on, on column p of `polynomial_basis`."""
    total, parts = 0j, len(baseline)
    for term in range(first_term, len(powers)):
        total += powers[term, p] * complex(
            baseline[0, term], baseline[parts - 1, term] * (parts - 1)
        )
    return total


@kernel
def offsets_of_groups(sampling: Any, layout: Layout, baseline: Array, unit: float) -> Array:
    """Return what each group's samples have on top of the polynomial."""
    groups, mean = group_members(sampling, layout), 0j
    offsets, terms = np.empty(len(groups), np.complex128), baseline.shape[1] - len(groups)
    if len(groups):
        powers = polynomial_basis(sampling, layout, terms)[1]
        for g in range(len(groups)):
            offsets[g] = unit * _coefficient(baseline, powers, terms, terms + g)
            mean += offsets[g] * _share_of_group(groups[g], layout, terms)
    for g in range(len(groups)):
        offsets[g] -= mean
    return offsets


@kernel
def trend_of(
    sampling: Any, layout: Layout, baseline: Array, unit: float, origin: Array, first_term: int
) -> Array:
    """Return a baseline from ``first_term`` on, on the monomials of the user's sample numbers."""
    terms = baseline.shape[1] - group_count(sampling)
    terms = terms if terms > 1 else 0
    trend = np.zeros(terms, np.complex128)
    if not terms:
        return trend
    powers, axes = polynomial_basis(sampling, layout, terms)[1], trend_axes(layout)
    table, expanded = exponents_of(terms, axes), np.zeros((terms, terms))
    expanded[0, 0] = unit
    for p in range(terms):
        if p:
            axis = table[p, axes + 1]
            factor = 1.0 / _half_width(layout, axis)
            parent = expanded[table[p, axes]]
            _multiply(table, axis, factor, factor * origin[axis], parent, expanded[p])
        weight = _coefficient(baseline, powers, first_term, p)
        for r in range(terms):
            trend[r] += weight * expanded[p, r]
    return trend

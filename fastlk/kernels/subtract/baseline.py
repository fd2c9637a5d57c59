"""The polynomial baseline: a real signal's offset, and any slow trend."""

import math

import numpy as np

from ..compiler.jit import kernel
from ..layout import sample_count
from ..numerics.vectors import add_scaled, dot
from ..records import Array, Layout

# A polynomial of this many terms follows anything slower than about three cycles a record.
MOST_TERMS = 16


@kernel
def polynomial_basis(layout: Layout, terms: int) -> tuple[Array, Array]:
    """Return polynomials that are orthonormal on the samples present, and their coefficients.

    They are (terms, S), and (terms, terms) in ascending powers of the time in half records.
    """
    length, times = sample_count(layout), layout.times
    if not terms:
        return layout.steps[:0], layout.steps[:0]
    basis, powers = np.empty((terms, length)), np.zeros((terms, terms))
    for term in range(terms):
        row = basis[term]
        if term == 0:
            powers[0, 0] = 1.0 / math.sqrt(layout.size)
            for i in range(length):
                row[i] = powers[0, 0]
            scales = times[1] if len(times) else layout.present
            for i in range(len(scales)):
                row[i] *= scales[i]
            continue
        for i in range(length):
            time = times[0, i] if len(times) else float(i - length // 2)
            row[i] = basis[term - 1, i] * (2.0 * time / layout.bounds[len(layout.anchors)])
        for p in range(term):
            powers[term, p + 1] = powers[term - 1, p]
        for earlier in range(term):
            shared = dot(row, basis[earlier])
            add_scaled(row, -shared, basis[earlier])
            add_scaled(powers[term], -shared, powers[earlier])
        shrink = 1.0 / math.sqrt(dot(row, row) + 1e-300)
        for i in range(length):
            row[i] *= shrink
        for p in range(term + 1):
            powers[term, p] *= shrink
    return basis, powers

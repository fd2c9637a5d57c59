"""Even steps along lines. This sampling is the default wherever a sampling may differ."""

from typing import NamedTuple

from ..atoms.steady import Steady, fill_lower_triangles, pair_shifts
from ..compiler.jit import kernel
from ..records import Array, Groups, Layout
from ..sums import PairMoments, pair_moments, sweep_pieces
from .line_moments import moments_at
from .line_sums import sweep_lines


class EvenLines(NamedTuple):
    """The samples lie where the `Layout` says."""


sweep_pieces.register(EvenLines, Steady)(sweep_lines)


@pair_moments.register(EvenLines, Steady)
@kernel
def _pair_moments(
    sampling: EvenLines, atom: Steady, layout: Layout, parameters: Array, groups: Groups
) -> PairMoments:
    shifts, rows = pair_shifts(layout, parameters, groups)
    sums = moments_at(sampling, atom, layout, shifts)
    fill_lower_triangles(sums)
    return PairMoments(sums, rows)

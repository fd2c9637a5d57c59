"""Even steps along lines. This sampling is the default wherever a sampling may differ."""

from typing import NamedTuple

from ..atoms.steady import Steady, fill_lower_triangles, pair_shifts
from ..compiler.jit import inline, kernel, leaf
from ..effort import moment_work, sweep_work, term_work
from ..layout import sample_count
from ..records import Array, Form, Groups, Layout
from ..sums import PairMoments, pair_moments, sweep_pieces
from .line_moments import GAP_WORK, moments_at
from .line_sums import sweep_lines


class EvenLines(NamedTuple):
    """The samples lie where the `Layout` says."""


sweep_pieces.register(EvenLines, Steady)(sweep_lines)


@term_work.register(EvenLines, Steady)
@inline
def _term_work(sampling: EvenLines, atom: Steady, layout: Layout, count: float) -> float:
    # Many are summed by a transform, and cost only for each line.
    return float(0.4 * min(count, 160.0) + 10.0 * count * len(layout.pieces) / sample_count(layout))


@moment_work.register(EvenLines)
@leaf
def _moment_work(sampling: EvenLines, form: Form, layout: Layout, pairs: float) -> float:
    if not len(layout.present):
        return 0.0
    swept = (1 + layout.steps.shape[1]) * sweep_work(form, layout, pairs)
    return (
        min(swept, GAP_WORK * (sample_count(layout) - layout.size) * pairs) / layout.channel_count
    )


@pair_moments.register(EvenLines, Steady)
@kernel
def _pair_moments(
    sampling: EvenLines, atom: Steady, layout: Layout, parameters: Array, groups: Groups
) -> PairMoments:
    shifts, rows = pair_shifts(layout, parameters, groups)
    sums = moments_at(sampling, atom, layout, shifts)
    fill_lower_triangles(sums)
    return PairMoments(sums, rows)

"""The paper's sigma_n in double precision, on a grid of any size."""

from ..compiler.jit import shared
from ..numerics.fft import transform
from ..records import Array
from ..spectrum.mesh import weigh_line


@shared
def sigma_of_line(line: int, samples: Array, out: Array) -> None:
    """Write one line's filtered spectrum, normalised so that a unit tone peaks at 1, to ``out``."""
    length, row = samples.shape[1] // len(out), out[line]
    total, _ = weigh_line(
        samples, line * length, (line + 1) * length, samples[0, :0], True, 1.0, row
    )
    transform(row, True)
    for m in range(len(row)):
        row[m] = complex(row[m].real / total, row[m].imag / total)

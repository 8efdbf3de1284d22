"""The kernels' scratch memory.

Python allocates it, so that no kernel counts references. That would take a tenth of a price.
"""

import numpy as np

from ...checks import Floats, Numbers
from .contour import BLOCK, MOST_NODES, PROBLEM, Terms
from .jit import spliced
from .ridge import POINTS, Ridge
from .transform import FACTOR, FRAME, PIECE, Transform

_ROWS, _TABLES, _BLOCKS = 15, 3, 4  # As many of each as `laid_out` names.
# Records travel as rows of floats, which NumPy copies many times faster.
_FRAME_SIZE, _PROBLEM_SIZE, _FACTOR_SIZE = (
    record.itemsize // np.dtype(float).itemsize for record in (FRAME, PROBLEM, FACTOR)
)


def allocated(factors: Floats, pieces: Floats, size: int) -> tuple[Floats, Floats, Floats, Numbers]:
    """Copies of the model, and room for options and profiles of up to `size` numbers."""
    count = len(factors) // _FACTOR_SIZE
    width = size + POINTS + 2 * count
    rows = np.zeros((_ROWS + _TABLES * count, width))
    return (
        factors.copy(),
        pieces.copy(),
        rows,
        np.empty(_BLOCKS * BLOCK * width + MOST_NODES, complex),
    )


@spliced
def laid_out(
    factors: Floats, pieces: Floats, rows: Floats, numbers: Numbers, profile_size: int
) -> tuple[Transform, Terms, Ridge]:
    """Give a name to each part of the `allocated` memory."""
    count, block = len(factors) // _FACTOR_SIZE, BLOCK * rows.shape[1]
    tables = rows[_ROWS:]
    transform = Transform(
        frame=rows[0][:_FRAME_SIZE].view(FRAME),
        factors=factors.view(FACTOR),
        pieces=pieces.view(PIECE),
        u=numbers[:block],
        weights=numbers[block : 2 * block],
        profile=rows[1][:profile_size],
    )
    terms = Terms(
        problem=rows[2][:_PROBLEM_SIZE].view(PROBLEM),
        amounts=rows[3],
        loadings=tables[:count],
        norms=rows[4],
        poles=rows[5],
        z=numbers[2 * block : 3 * block],
        logs=numbers[3 * block : 4 * block],
        values=numbers[_BLOCKS * block :],
    )
    ridge = Ridge(
        loadings=tables[count : 2 * count],
        means=rows[6],
        ratios=rows[7],
        shifts=rows[8],
        balance=rows[9],
        values=rows[10],
        points=rows[11],
        positions=tables[2 * count :],
        payoff=rows[12][:POINTS],
        levels=rows[13],
        signs=rows[14],
    )
    return transform, terms, ridge

"""The choice of a contour for the integral of `contour.py`, which gives one tail of a payoff.

Upward jumps put a cut into the transform on the left, and downward ones on the right. Far out, only
the atom at Y = 0 is left of the transform, so exp(zh) decides where the integrand decays: the
contour bends left for h > 0 and right for h < 0. A diffusion only hastens that decay.
"""

import math

from .contour import Terms, on_hyperbola, on_line
from .jit import kernel, spliced
from .transform import TINY, Transform, accumulation, line_exponent, moments

# The hyperbola. It leans so many radians from the vertical: exp(zh) then decays, while a nearly
# Gaussian transform, which grows beyond π/4, does not grow in the strip around it.
_ANGLE = 0.35
# The hyperbola's scale is so many widths of the saddle, which keeps the nearest pole outside that
# strip.
_REACH = 2.5
_STEP = 0.1  # The trapezoid rule errs by about exp(−2π·angle/step), or 3e-10 of the integrand.
_FLATTER = 0.7  # After two failures, the lean shrinks by this factor with each halving of the step.
# On the vertical line, a step of this many widths leaves the aliased copies of the law negligible.
_LINE_STEP = 0.6
# The crossing is pushed away from the poles, as the saddle would be by one pole of this order. The
# push is harder on the vertical line, whose step is tied to the distance from them.
_BENT_BARRIER, _STRAIGHT_BARRIER = 2.0, 6.0
# The crossing may miss the saddle by so many of its widths, since the integral does not depend on
# it.
_NEAR_ENOUGH = 0.5
_PROBE = 0.05  # A mean and a variance are read from an imaginary step of so many widths.
_MOST_ITERATIONS = 80  # Halving alone would reach the precision of a float within so many steps.
# Jumps of bounded size have no cut. The contour then stays within this many inverse mean jumps of
# zero, where the transform cannot overflow.
_FURTHEST_CROSSING = 20.0
# A level that is within so many standard deviations of zero is moved out to that distance.
_AT_THE_ATOM = 1e-12
_NEGLIGIBLE = -200.0  # A tail is zero if the log of its Chernoff bound is below this.
# The contour needs this much room between the last pole and the cut, as a share of the poles' own
# spread.
_LEAST_ROOM = 0.1
_NEAR_THE_MEAN = 10.0  # In standard deviations. Further up, the parts of the lower tail cancel.
_HYPERBOLAS = 10  # There are five steps, each half the last, and each is tried in both directions.


@kernel
def _strip(transform: Transform, terms: Terms) -> tuple[float, float]:
    """The real z between which the transform of every term is finite."""
    left, right = -math.inf, math.inf
    for factor in transform.factors:
        if factor.direction <= 0.0:
            continue
        used = factor.tilt + (0.0 if terms.problem[0].line else factor.widest)
        left = max(left, -(factor.tail_rate + factor.tilt) / factor.direction)
        right = min(right, (factor.down_tail_rate - used) / factor.direction)
    for piece in transform.pieces:
        if piece.jumps == 0.0:
            continue
        factor = transform.factors[piece.factor]
        furthest = _FURTHEST_CROSSING / (factor.direction * abs(piece.scale))
        if piece.scale > 0.0 and factor.tail_rate == math.inf:
            left = max(left, -furthest)
        elif piece.scale < 0.0 and factor.down_tail_rate == math.inf:
            right = min(right, terms.problem[0].top + furthest)
    return left, right


@spliced
def _saddle(
    transform: Transform, terms: Terms, h: float, low: float, high: float, barrier: float
) -> tuple[float, float]:
    """The crossing between two singular points that both repel it, and the integrand's width."""
    problem, left, right = terms.problem[0], low, high
    variance, lower = problem.variance, low >= 0.0
    # Start from the saddle point of a Gaussian law, pushed away from the pole.
    z = (problem.mean - h) / variance
    distance = math.sqrt(max(z - low if lower else -z, 0.0) ** 2 + barrier / variance)
    distance = min(distance, 0.5 * (high - low))
    z, width = low + distance if lower else -distance, 0.0
    for _ in range(_MOST_ITERATIONS):
        stiffness = barrier / (z - left) ** 2 + barrier / (z - right) ** 2
        step = _PROBE / math.sqrt(stiffness + variance)
        terms.z[0], terms.z[1] = z, complex(z, step)
        line_exponent(transform, terms.z, terms.logs[:2])
        mean, variance = moments(terms.logs[0], terms.logs[1], step)
        excess = mean + barrier / (z - left) + barrier / (z - right) - h
        width = 1.0 / math.sqrt(stiffness + variance)
        negligible = z * h + terms.logs[0].real - problem.origin < _NEGLIGIBLE
        if negligible or not abs(excess) * width > _NEAR_ENOUGH:
            break
        low, high = (z, high) if excess > 0.0 else (low, z)
        z += excess * width**2
        if not low < z < high:
            z = 0.5 * (low + high)
    return z, width


@kernel
def _log_atom(transform: Transform, terms: Terms) -> float:
    """The log-probability of no jump: the limit of the exponent far from the real axis."""
    frame, total = transform.frame[0], 0.0
    for piece in transform.pieces:
        factor = transform.factors[piece.factor]
        if terms.problem[0].line and factor.direction == 0.0:
            continue
        if factor.diffusive:
            return -math.inf
        rate, stop = factor.reversion, min(piece.end, frame.expiry)
        length = max(stop - max(piece.begin, frame.start), 0.0)
        accruing = max(min(piece.end, frame.accrual_end) - max(piece.begin, frame.expiry), 0.0)
        total -= piece.intensity * accruing
        if not factor.exponential:
            total -= piece.intensity * length
        elif length > 0.0:  # This is power × log(far/near), in a form that cannot underflow.
            tilt = piece.scale * factor.weight
            lag = accumulation(rate, frame.expiry - stop)
            odds = (rate + tilt + TINY) * accumulation(-rate, length) / (1.0 + tilt * lag)
            total -= piece.power * math.log1p(odds)
    return float(total - terms.problem[0].origin)


@kernel
def tail(transform: Transform, terms: Terms, h: float) -> tuple[bool, float]:
    """(True, E[f; Y < h]) or (False, −E[f; Y > h]), whichever is the smaller tail."""
    problem, given = terms.problem[0], h
    h = math.copysign(max(abs(h), _AT_THE_ATOM * math.sqrt(problem.variance)), h + 0.0)
    left, right = _strip(transform, terms)
    # Bending left passes only the upward jumps' cut, and bending right only the downward ones'.
    bends_left, bends_right, falls = True, True, right < math.inf
    for factor in transform.factors:
        if factor.direction > 0.0:
            bends_left = bends_left and factor.bends == 1
            bends_right = bends_right and factor.down_bends == 1
            falls = falls or factor.diffusive == 1
    if given <= 0.0 and not falls:
        return True, 0.0
    # Near an infinite bond price there is no room to cross between the poles and the cut.
    cramped = right - problem.top < _LEAST_ROOM * problem.top
    lower = h < problem.mean and not cramped
    low, high = (problem.top, right) if lower else (left, 0.0)
    for contour in range(0 if (bends_left if h > 0.0 else bends_right) else 1, 2):
        bent = contour == 0
        # Without a fall, the vertical line settles sooner on the right, where no cut is near.
        if not (bent or falls) and h < problem.mean + _NEAR_THE_MEAN * math.sqrt(problem.variance):
            lower, low, high = True, problem.top, right
        crossing, width = _saddle(
            transform, terms, h, low, high, _BENT_BARRIER if bent else _STRAIGHT_BARRIER
        )
        if crossing * h + terms.logs[0].real - problem.origin < _NEGLIGIBLE:
            return lower, 0.0
        if not bent:
            # Left in, the atom makes a density fail beside the floor, whose step no line resolves.
            atom = math.exp(_log_atom(transform, terms)) if falls or not problem.density else 0.0
            return lower, on_line(transform, terms, h, crossing, _LINE_STEP * width, atom)
        # Many small jumps act as a drift, which can outweigh h while the integrand still matters.
        # The other direction then decays, and may end once it has: there is no atom left to see.
        angle = math.copysign(_ANGLE, h)
        step = _STEP / 2 if problem.density else _STEP  # No 1/z damps a density's integrand.
        for attempt in range(_HYPERBOLAS):
            if bends_left if angle > 0.0 else bends_right:
                value = on_hyperbola(transform, terms, h, crossing, _REACH * width, angle, step)
                if math.isfinite(value):
                    return lower, value
            angle = -angle
            if attempt % 2 == 1:
                angle, step = angle * (_FLATTER if attempt > 1 else 1.0), step / 2
    return True, math.nan

"""Shows that the difference of two responses, one of them delayed, stays below a bound at every frequency."""

from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from robsyn.exact.budget import Budget

_DEPTH = 60


def stays_below(
    lagged: fmpq_poly, delay: fmpq, direct: fmpq_poly, bound: fmpq_poly, unit: fmpq, budget: Budget
) -> bool:
    """Whether |lagged exp(-delay s) + direct| < |bound| on the whole axis. `unit` is any positive frequency.

    Each interval is enclosed in balls. Above `unit` the variable is unit/s, so that infinity is a point like any other.
    """
    length = max(poly.length() for poly in (lagged, direct, bound))
    stretched = [poly(fmpq_poly([0, unit])) for poly in (lagged, direct, bound)]
    pieces = [(is_high, fmpq(0), fmpq(1), 0) for is_high in (False, True)]
    with ctx.workprec(64 + 4 * length):
        forms = [[acb_poly([poly[k] for k in range(length)][::way]) for poly in stretched] for way in (1, -1)]
        while pieces:
            budget.check()
            is_high, low, high, depth = pieces.pop()
            middle, way = (low + high) / 2, -1 if is_high else 1
            offset = arb(0, arb((high - low) / 2).upper())
            # About the middle of the interval, terms cancel far less than about 0.
            a, b, c = (poly(acb_poly([acb(0, way * middle), 1]))(acb(0, offset)) for poly in forms[is_high])
            if a.abs_upper() + b.abs_upper() < c.abs_lower():
                continue
            if (low or not is_high) and (
                (a * acb(0, -delay * unit * (middle + offset) ** way).exp() + b).abs_upper() < c.abs_lower()
            ):
                continue
            if depth == _DEPTH:
                return False
            pieces += [(is_high, low, middle, depth + 1), (is_high, middle, high, depth + 1)]
    return True

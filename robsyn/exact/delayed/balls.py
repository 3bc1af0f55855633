"""Tests on small matrices of balls."""

from collections.abc import Sequence

from flint import acb_mat, arb, arb_mat


def adjoint(matrix: acb_mat) -> acb_mat:
    return matrix.conjugate().transpose()


def sizes_of(matrix: acb_mat) -> arb_mat:
    return arb_mat(matrix.nrows(), matrix.ncols(), list(map(abs, matrix.entries())))


def norm_bound(sizes: arb_mat) -> arb:
    """At least the norm of any matrix whose entries are no larger: the trace of (R'R)^n exceeds the norm's power."""
    return ((sizes.transpose() * sizes) ** 1024).trace().upper().root(2048)


def has_positive_pivots(matrix: arb_mat) -> bool:
    """For a I - B, where B has no negative entry, this says that the spectral radius of B is below a."""
    rows = matrix.tolist()
    while rows:
        (pivot, *top), *others = rows
        if not pivot > 0:
            return False
        rows = [[a - first * b / pivot for a, b in zip(rest, top, strict=True)] for first, *rest in others]
    return True


def _orthonormal(matrix: acb_mat) -> acb_mat | None:
    """W with W* H W = I, by Gram and Schmidt's method; None unless the Hermitian matrix H is positive definite."""
    size, columns = matrix.nrows(), list[acb_mat]()
    for k in range(size):
        column = acb_mat(size, 1, [int(i == k) for i in range(size)])
        for earlier in columns:
            column -= earlier * (adjoint(earlier) * matrix * column)[0, 0]
        if not (square := (adjoint(column) * matrix * column)[0, 0].real) > 0:
            return None
        columns.append(column / square.sqrt())
    return acb_mat([column.entries() for column in columns]).transpose()


def norm_stays_below(level: Sequence[arb], matrices: Sequence[acb_mat], rests: arb_mat) -> bool:
    """The norm of N = N0 + x1 N1 + x2 N2 + ... + R is below a = a0 + x1 a1 + x2 a2 + ... for all x from -1 to 1.

    R is any matrix whose entries are no larger than `rests`.
    With Z = N0/a0 and N = a Z + E, the claim is a (I - Z*Z) - Z*E - E*Z - E*E/a > 0. A basis that turns I - Z*Z into I
    leaves a small eigenvalue its own first-order terms. All else is bounded by the sizes of its entries.
    """
    (centre, *slopes), (middle, *changes) = level, matrices
    if not (least := centre - sum(map(abs, slopes))) > 0:
        return False
    z, size = middle / centre, middle.ncols()
    unit = acb_mat(size, size) ** 0
    if (basis := _orthonormal(unit - adjoint(z) * z)) is None:
        return False
    image, moved = adjoint(z * basis), rests * sizes_of(basis)
    linear = (linear := sizes_of(image) * moved) + linear.transpose()
    for slope, change in zip(slopes, changes, strict=True):
        error = (change - z * slope) * basis
        cross = image * error
        linear, moved = linear + sizes_of(unit * slope - cross - adjoint(cross)), moved + sizes_of(error)
    return has_positive_pivots(linear**0 * centre - linear - moved.transpose() * moved / least)

"""`exp` and `log` in float32 with no branch, so that the compiler can run them on SIMD vectors.

Importing this loads numba, which planning must not do.
"""

import numpy as np

from fourstep.compiled import compiled

_LOG2_OF_E = 1.4426950408889634
_LN_OF_2 = 0.6931471805599453
_BITS_OF_ROOT_HALF = 0x3F3504F3
# (2**f - 1) / f for f from -1/2 to 1/2, interpolated at Chebyshev's points. The error is far below float32's.
_POWER_OF_2_SERIES = tuple(
    np.polynomial.Chebyshev.interpolate(lambda f: np.expm1(f * np.log(2)) / f, 5, [-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef.round(9)
    .astype(np.float32)
)


@compiled
def exp(x: np.float32, factor: np.float32) -> np.float32:
    """Return exp(x * factor), for a product of 0 or less. Below -87 the result is 0."""
    exponent = max(x * (factor * np.float32(_LOG2_OF_E)), np.float32(-127))
    whole = np.rint(exponent)
    f = exponent - whole
    c0, c1, c2, c3, c4, c5 = _POWER_OF_2_SERIES
    square = f * f  # Estrin's order, in which fewer steps wait for each other than in Horner's
    two_to_fraction = np.float32(1) + f * ((c0 + f * c1) + square * (c2 + f * c3) + (square * square) * (c4 + f * c5))
    biased_exponent = np.int32(np.int32(whole) + np.int32(127))
    two_to_whole = np.int32(biased_exponent << np.int32(23)).view(np.float32)
    return np.float32(two_to_fraction * two_to_whole)


@compiled
def log(x: np.float32) -> np.float32:
    """Return ln x, for x of 1 or more. With x = 2**k * m and m near 1, it is k ln 2 + 2 artanh((m - 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    k = np.int32(np.int32(bits - np.int32(_BITS_OF_ROOT_HALF)) >> np.int32(23))
    m = np.int32(bits - np.int32(k << np.int32(23))).view(np.float32)
    s = (m - np.float32(1)) / (m + np.float32(1))
    z = s * s
    higher_terms = np.float32(2 / 5) + z * (np.float32(2 / 7) + z * np.float32(2 / 9))
    series = np.float32(2) + z * (np.float32(2 / 3) + z * higher_terms)
    return np.float32(k) * np.float32(_LN_OF_2) + s * series

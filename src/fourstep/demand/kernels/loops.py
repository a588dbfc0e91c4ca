"""The inner loops over a block of zone pairs. Arrays of pairs are contiguous float32, as (origins, zones).

Each loop runs along one origin's row, so no result depends on how the origins are divided. Importing this loads
numba, which planning must not do.
"""

import numpy as np

from fourstep.arrays import FloatArray, aligned
from fourstep.compiled import compiled, compiled_in_place
from fourstep.demand.kernels.nests import Tree

_RUN = 512  # cells of a row whose working values fit the nearest cache
_F, _I = np.float32, np.int32
_LOWEST = np.finfo(_F).min
# (2**f - 1) / f for f from -1/2 to 1/2, interpolated at Chebyshev's points. The error is far below float32's.
_POWER = tuple(
    np.polynomial.Chebyshev.interpolate(lambda f: np.expm1(f * np.log(2)) / f, 5, [-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef.round(9)
    .astype(_F)
)


@compiled
def exp(x: np.float32, factor: np.float32) -> np.float32:
    """Of a product of 0 or less; 0 below -87. Unlike the library's, it has no branch, and so runs in vectors."""
    twos = max(x * (factor * _F(1.4426950408889634)), _F(-127))
    whole = np.rint(twos)
    f, (a, b, c, d, e, g) = twos - whole, _POWER
    square = f * f  # Estrin's order, in which fewer steps wait for each other than in Horner's
    power = _F(1) + f * ((a + f * b) + square * (c + f * d) + (square * square) * (e + f * g))
    return _F(power * _I(_I(_I(whole) + _I(127)) << _I(23)).view(_F))


@compiled
def log(x: np.float32) -> np.float32:
    """For x of 1 or more, as 2**k * m with m near 1: k ln 2 + 2 artanh((m - 1) / (m + 1))."""
    bits = _F(x).view(_I)
    k = _I(_I(bits - _I(0x3F3504F3)) >> _I(23))  # that number is the root of 1/2
    m = _I(bits - _I(k << _I(23))).view(_F)
    s = (m - _F(1)) / (m + _F(1))
    z = s * s
    return _F(k) * _F(0.6931471805599453) + s * (
        _F(2) + z * (_F(2 / 3) + z * (_F(2 / 5) + z * (_F(2 / 7) + z * _F(2 / 9))))
    )


def choose(tree: Tree, utilities: FloatArray, logsum: FloatArray, chances: FloatArray) -> None:
    """Fill in a nested logit's `logsum`, and its `chances` (modes, origins, zones) unless that has no modes."""
    choose_in(tree, utilities, nest_room(len(tree.member), len(tree.scale)), logsum, chances)


def nest_room(members: int, nests: int) -> FloatArray:
    """Return the room that `choose_in` works in."""
    return aligned((members + 3 * nests + 1, _RUN))


@compiled
def _member(tree: Tree, e: int, utilities: FloatArray, values: FloatArray, o: int, start: int, n: int) -> FloatArray:
    m = tree.member[e]
    run: FloatArray = utilities[tree.slot[m], o, start : start + n] if m >= 0 else values[-1 - m, 0:n]
    return run


@compiled_in_place
def choose_in(tree: Tree, utilities: FloatArray, room: FloatArray, logsum: FloatArray, chances: FloatArray) -> None:
    """On the way up, a member's weight is its `exp` below the nest's highest. On the way down, flows are divided."""
    nests, root = len(tree.scale), len(tree.scale) - 1
    values, totals, flows = room[:nests], room[nests : 2 * nests], room[2 * nests : 3 * nests]
    top, weights = room[3 * nests], room[3 * nests + 1 :]
    for nest in range(root if len(chances) else 0):  # one that no other has among its members gets no flow
        flow = flows[nest]
        for j in range(_RUN):
            flow[j] = 0
    for o in range(len(logsum)):
        for start in range(0, logsum.shape[1], _RUN):
            n = min(_RUN, logsum.shape[1] - start)
            for nest in range(nests):
                first, last, total = tree.first[nest], tree.first[nest + 1], totals[nest]
                value = logsum[o, start : start + n] if nest == root else values[nest, 0:n]
                scale, sharp, constant = (
                    tree.scale[nest],
                    tree.sharpness[nest],
                    tree.constant if nest == root else _F(0),
                )
                if last - first == 2:  # the commonest nest needs one pass, and one `exp`
                    left = _member(tree, first, utilities, values, o, start, n)
                    right = _member(tree, first + 1, utilities, values, o, start, n)
                    p, q, of_left, of_right = (
                        tree.shift[first],
                        tree.shift[first + 1],
                        weights[first],
                        weights[last - 1],
                    )
                    for j in range(n):
                        a, b = left[j] + p, right[j] + q
                        high = max(a, b)
                        less, more = exp(min(a, b) - max(high, _LOWEST), sharp), _F(1) if high > _LOWEST else _F(0)
                        of_left[j], of_right[j], total[j] = (
                            less if a < b else more,
                            more if a < b else less,
                            more + less,
                        )
                        value[j] = high + scale * log(_F(1) + less) + constant
                    continue
                for j in range(n):
                    top[j], total[j] = _LOWEST, 0
                for e in range(first, last):
                    own, shift, opened = _member(tree, e, utilities, values, o, start, n), tree.shift[e], _I(0)
                    for j in range(n):
                        top[j], opened = max(top[j], own[j] + shift), _I(opened | _I(own[j] > _LOWEST))
                    weights[e, 0] = opened
                for e in range(first, last):
                    own, shift, weight = _member(tree, e, utilities, values, o, start, n), tree.shift[e], weights[e]
                    if weight[0] == 0:  # as walking is, to most runs of a large region's zones
                        for j in range(n):
                            weight[j] = 0
                        continue
                    for j in range(n):
                        weight[j] = power = exp(min(own[j] + shift, top[j]) - top[j], sharp)
                        total[j] += power
                for j in range(n):
                    level = top[j] + scale * log(total[j]) + constant
                    value[j] = level if total[j] > 0 else _F(-np.inf)
            for nest in range(root if len(chances) else -1, -1, -1):
                total, flow = totals[nest], flows[nest]
                for j in range(n):
                    top[j] = (_F(1) if nest == root else flow[j]) / max(total[j], _F(1))
                for e in range(tree.first[nest], tree.first[nest + 1]):
                    m, weight = tree.member[e], weights[e]
                    into = chances[m, o, start : start + n] if m >= 0 else flows[-1 - m, 0:n]
                    if tree.is_again[e]:
                        for j in range(n):
                            into[j] += top[j] * weight[j]
                    else:
                        for j in range(n):
                            into[j] = top[j] * weight[j]


@compiled
def _in_order(bits: np.int32) -> np.int32:
    """Turn a float's bits into an integer that sorts as it does, or back. A maximum of integers runs in vectors."""
    return _I(bits ^ _I(_I(bits >> _I(31)) & _I(0x7FFFFFFF)))


@compiled_in_place
def softmax(
    rest: FloatArray, theta: np.float32, logsum: FloatArray, prices: FloatArray, shares: FloatArray, levels: FloatArray
) -> None:
    """Fill in each origin's `shares` and their logsum, `levels`, from utilities of rest + theta * logsum + prices."""
    for o in range(len(shares)):
        own, modes, out = rest[o], logsum[o], shares[o]
        highest, total = _in_order(_F(_LOWEST).view(_I)), 0.0
        for j in range(len(out)):
            out[j] = own[j] + prices[j] + (theta * modes[j] if theta else _F(0))
            highest = max(highest, _in_order(_F(out[j]).view(_I)))
        top = _I(_in_order(highest)).view(_F)
        for j in range(len(out)):
            out[j] = exp(out[j] - top, _F(1))
            total += out[j]
        each = _F(1 / max(total, 1.0))
        for j in range(len(out)):
            out[j] *= each
        levels[o] = top + np.log(total)


@compiled_in_place
def send(
    shares: FloatArray,
    produced: FloatArray,
    chance: FloatArray,
    length: FloatArray,
    table: FloatArray,
    sums: FloatArray,
) -> None:
    """Add one mode's part of each origin's `produced` trips to its `table`. `sums` is (2, origins): trips and miles."""
    for o in range(len(table)):
        made, to, by, far, cells = _F(produced[o]), shares[o], chance[o], length[o], table[o]
        trips, miles = _F(0), _F(0)
        for j in range(len(cells)):
            flow = made * to[j] * by[j]
            cells[j] += flow
            trips, miles = trips + flow, miles + flow * far[j]
        sums[0, o], sums[1, o] = trips, miles


@compiled_in_place
def count_lengths(tables: FloatArray, first: int, length: FloatArray, total: FloatArray, bins: FloatArray) -> int:
    """Add the trips of `tables` (modes, origins, zones), from the origin `first`, to `bins` of one unit of length.

    The last has all longer trips. Return how many cells have trips but no length. `total` is room for a row.
    """
    faults, last = 0, _F(len(bins) - 1)
    for o in range(len(length)):
        far = length[o]
        for j in range(len(total)):
            total[j] = 0
        for mode in range(len(tables)):
            cells = tables[mode, first + o]
            for j in range(len(total)):
                total[j] += cells[j]
        for j in range(len(total)):
            if 0 <= far[j] < _F(np.inf):
                bins[np.uint32(min(far[j], last))] += total[j]
            elif total[j] > 0:
                faults += 1
    return faults


@compiled_in_place
def mean_price(shares: FloatArray, chance: FloatArray, price: FloatArray, means: FloatArray) -> None:
    """Fill in what a trip from each origin pays for one mode, on average over all trips."""
    for o in range(len(means)):
        to, by, each, paid = shares[o], chance[o], price[o], _F(0)
        for j in range(len(each)):
            paid += to[j] * by[j] * each[j]
        means[o] = paid


@compiled_in_place
def weigh_mode(
    trips: FloatArray, chance: FloatArray, other: FloatArray, rises: tuple[FloatArray, ...], sums: FloatArray
) -> int:
    """Fill in `sums` (4, origins): three `rises` summed over a mode's trips, and then those trips.

    A rise counts only where the mode has a chance on the `other` side too. Return 1 if some cell has it on one alone.
    """
    alone = _I(0)
    for o in range(len(trips)):
        made, own, theirs, first, second, third = trips[o], chance[o], other[o], rises[0][o], rises[1][o], rises[2][o]
        a, b, c, total = _F(0), _F(0), _F(0), _F(0)
        for j in range(len(made)):
            flow = made[j] * own[j]
            staying = flow if theirs[j] > 0 else _F(0)
            a, b, c, total = a + staying * first[j], b + staying * second[j], c + staying * third[j], total + flow
            alone |= _I((own[j] > 0) != (theirs[j] > 0))
        sums[0, o], sums[1, o], sums[2, o], sums[3, o] = a, b, c, total
    return int(alone)

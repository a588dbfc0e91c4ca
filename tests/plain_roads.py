"""Slow, plain versions of what fourstep does on roads, which share no code with it."""

import heapq

import numpy as np


def furness(seed, rows, columns):
    table = np.array(seed, float)
    for _ in range(3000):
        table *= np.divide(rows, table.sum(axis=1), out=np.zeros(len(rows)), where=rows > 0)[:, None]
        table *= np.divide(columns, table.sum(axis=0), out=np.zeros(len(columns)), where=columns > 0)
    return table


def least_costs(links, cost, ends, turns=None):
    """Search over links, not nodes. `turns` has the minutes of (from, via, to), and no path passes one of `ends`."""
    arcs, turns = list(zip(links["from_node"], links["to_node"], cost, strict=True)), turns or {}
    table = np.full((len(ends), len(ends)), np.nan)
    for i, origin in enumerate(ends):
        queue, done = [(minutes, a, b) for a, b, minutes in arcs if a == origin], set()
        heapq.heapify(queue)
        while queue:
            total, a, via = heapq.heappop(queue)
            if (a, via) in done:
                continue
            done.add((a, via))
            if via in ends:
                table[i, ends.index(via)] = np.fmin(table[i, ends.index(via)], total)
                continue
            for _, b, minutes in (arc for arc in arcs if arc[0] == via):
                heapq.heappush(queue, (total + minutes + turns.get((a, via, b), 0), via, b))
    np.fill_diagonal(table, np.nan)
    return table


def with_intrazonal(table, zones=None):
    """A trip within a zone takes half the mean of those to its two nearest neighbours."""
    table = table.copy()
    np.fill_diagonal(table, np.sort(table[:, :zones], axis=1)[:, :2].mean(axis=1) / 2)
    return table

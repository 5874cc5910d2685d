"""The SBAS kernel: weighted least squares on a graph of dates, for many pixels at once.

Each edge carries a weight and a flow (weight times displacement). Eliminating a date is the star-mesh
transform of circuit theory, which only ever adds weights. So the edges of the temporal model can be
10^12 times weaker than the data, bending no connected network, and still set the offset across a gap
to full precision. Variances come from Takahashi's recurrence on the same factor.

Every inner loop runs over `LANES` pixels, which the compiler turns into vector instructions.
"""

from typing import NamedTuple

import numpy as np

from groundswell.arrays import AnyArray, BoolArray, FloatArray, IntArray
from groundswell.compiled import compiled
from groundswell.insar.network import Plan

LANES = 128
COHERENCE_STEPS = 65535
MIN_COHERENCE, MAX_COHERENCE = 0.05, 0.95

MODEL_WEIGHT = 1e-12
"""Weight of the temporal model over one day; over n days it is n times less."""
MODEL_VARIANCE_MM2_PER_DAY = 8.0
"""How fast trust in the model is lost: a sigma of 10 mm for each 12 days bridged."""
RATE_MEMORY = 0.95
"""The model's rate is fitted to nearby pairs; each older date counts this much of the next."""
REACH = 4
"""How many dates ahead the model's rate looks, and how far from a measured date a gap is filled."""

NEVER = 1e9
_ZERO = np.float32(0)
RATE_TOP, RATE_BOTTOM, RESISTANCE, AGE, CARRIED_ROWS = range(5)
"""The running sums that lead a checkpoint. A row per front date follows (whether an older pair measured
it), then a weight row and a displacement row per equivalent pair."""


class Problem(NamedTuple):
    """What is the same for every pixel. Node k owns the pairs `owned[k]:owned[k + 1]`."""

    days: FloatArray
    fillable: BoolArray
    owned: IntArray
    first: IntArray
    second: IntArray
    row: IntArray
    slot: IntArray
    level_mm: FloatArray
    unit_variance_mm2: float


class Cuts(NamedTuple):
    """Checkpoints: the first is resumed from (unless its front is empty) and the others are written.

    Checkpoint i comes before `node[i]`; `front[i]` and `slots[i]` are padded with -1.
    """

    node: IntArray
    row: IntArray
    front: IntArray
    slots: IntArray


@compiled
def solve_pixels(
    plan: Plan,
    problem: Problem,
    cuts: Cuts,
    los_mm: FloatArray,
    coherence: AnyArray,
    resumed: FloatArray,
    maps: FloatArray,
    checkpoints: FloatArray,
) -> None:
    """Fill `maps` (dates, 2, pixels) and `checkpoints` from (pairs, pixels); pixels come in whole lanes."""
    slots, nodes = len(plan.node), len(problem.days)
    weight, flow = np.empty((slots, LANES)), np.empty((slots, LANES))
    value, seen = np.empty((nodes, LANES)), np.empty((nodes, LANES), np.float32)
    sums = np.empty((CARRIED_ROWS, nodes, LANES), np.float32)
    for at in range(0, los_mm.shape[1], LANES):
        _resume(cuts, resumed, at, weight, flow, seen, sums)
        _fit_rates(problem, los_mm, at, sums)
        for i in range(len(cuts.node)):
            if i > 0:
                _checkpoint(cuts, i, weight, flow, seen, sums, checkpoints, at)
            begin, end = cuts.node[i], cuts.node[i + 1] if i + 1 < len(cuts.node) else nodes
            _add_pairs(problem, begin, end, los_mm, coherence, at, weight, flow, seen, sums)
            _add_model(plan, problem.days, begin if i or cuts.front[0, 0] > 0 else 0, end, sums, weight, flow)
            _eliminate(plan, begin, end, weight, flow, value)
        _substitute(plan, weight, flow, value)
        _report(plan, problem, flow, value, seen, sums, maps, at)


@compiled
def _resume(
    cuts: Cuts,
    resumed: FloatArray,
    at: int,
    weight: FloatArray,
    flow: FloatArray,
    seen: FloatArray,
    sums: FloatArray,
) -> None:
    """Start a block of pixels from nothing, or from the checkpoint."""
    for slot in range(len(weight)):
        for p in range(LANES):
            weight[slot, p] = flow[slot, p] = 0.0
    for node in range(len(seen)):
        for p in range(LANES):
            seen[node, p] = 0.0
    row = 0
    for row in range(CARRIED_ROWS):
        for p in range(LANES):
            fresh = NEVER if row == AGE else 0.0
            sums[row, 0, p] = resumed[row, at + p] if cuts.front[0, 0] > 0 else fresh
    for node in cuts.front[0]:
        if node > 0:
            row += 1
            for p in range(LANES):
                seen[node, p] = resumed[row, at + p]
    for slot in cuts.slots[0]:
        if slot >= 0:
            row += 2
            for p in range(LANES):
                weight[slot, p] = resumed[row - 1, at + p]
                flow[slot, p] = weight[slot, p] * resumed[row, at + p]


@compiled
def _checkpoint(
    cuts: Cuts,
    i: int,
    weight: FloatArray,
    flow: FloatArray,
    seen: FloatArray,
    sums: FloatArray,
    out: FloatArray,
    at: int,
) -> None:
    """Write what the eliminated dates have left on the later ones."""
    row = cuts.row[i]
    for carried in range(CARRIED_ROWS):
        for p in range(LANES):
            out[row, at + p] = sums[carried, cuts.node[i] - 1, p]
        row += 1
    for node in cuts.front[i]:
        if node > 0:
            for p in range(LANES):
                out[row, at + p] = seen[node, p]
            row += 1
    for slot in cuts.slots[i]:
        if slot >= 0:
            for p in range(LANES):
                out[row, at + p] = weight[slot, p]
                out[row + 1, at + p] = flow[slot, p] / weight[slot, p] if weight[slot, p] > 0 else 0.0
            row += 2


@compiled
def _fit_rates(problem: Problem, los_mm: FloatArray, at: int, sums: FloatArray) -> None:
    """Running sums whose ratio is the recent rate. Dates without data forget nothing."""
    top, bottom = sums[RATE_TOP], sums[RATE_BOTTOM]
    for k in range(1, len(problem.days)):
        new_top, new_bottom, old_top, old_bottom = top[k], bottom[k], top[k - 1], bottom[k - 1]
        for p in range(LANES):
            new_top[p] = new_bottom[p] = 0.0
        for pair in range(problem.owned[k], problem.owned[k + 1]):
            span = np.float32(problem.days[problem.second[pair]] - problem.days[problem.first[pair]])
            los, level = los_mm[problem.row[pair], at : at + LANES], np.float32(problem.level_mm[pair])
            for p in range(LANES):
                valid = los[p] == los[p]
                new_top[p] += span * (los[p] - level) if valid else _ZERO
                new_bottom[p] += span * span if valid else _ZERO
        for p in range(LANES):
            kept = np.float32(RATE_MEMORY if new_bottom[p] > 0 else 1.0)
            new_top[p] += kept * old_top[p]
            new_bottom[p] += kept * old_bottom[p]


@compiled
def _add_pairs(
    problem: Problem,
    begin: int,
    end: int,
    los_mm: FloatArray,
    coherence: AnyArray,
    at: int,
    weight: FloatArray,
    flow: FloatArray,
    seen: FloatArray,
    sums: FloatArray,
) -> None:
    """Put the pairs of nodes `begin:end` on their edges, with weight c²/(1−c²)."""
    days = problem.days
    fresh, stiffness = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for k in range(begin, end):
        for p in range(LANES):
            stiffness[p] = 0.0
        for pair in range(problem.owned[k], problem.owned[k + 1]):
            row, slot, level = problem.row[pair], problem.slot[pair], problem.level_mm[pair]
            first, second = problem.first[pair], problem.second[pair]
            los, steps = los_mm[row, at : at + LANES], coherence[row, at : at + LANES]
            for p in range(LANES):
                c = np.float32(steps[p]) * np.float32(1 / COHERENCE_STEPS)
                c = min(max(c, np.float32(MIN_COHERENCE)), np.float32(MAX_COHERENCE))
                fresh[p] = c * c / (np.float32(1) - c * c) if los[p] == los[p] else _ZERO
            span2 = np.float32(days[second] - days[first]) ** 2
            for p in range(LANES):
                weight[slot, p] += fresh[p]
                flow[slot, p] += fresh[p] * (los[p] - level) if fresh[p] > 0 else 0.0
                stiffness[p] += fresh[p] * span2
            for node in (first, second):
                for p in range(LANES):
                    seen[node, p] += fresh[p]
        step2 = np.float32((days[k + 1] - days[k]) ** 2 if k + 1 < len(days) else 0.0)
        for p in range(LANES):
            stiffness[p] = sums[RESISTANCE, k - 1, p] + (step2 / stiffness[p] if stiffness[p] > 0 else _ZERO)
            fresh[p] = _ZERO if seen[k, p] > 0 else sums[AGE, k - 1, p] + np.float32(1)
        for p in range(LANES):
            sums[RESISTANCE, k, p] = stiffness[p]
            sums[AGE, k, p] = fresh[p]


@compiled
def _add_model(
    plan: Plan, days: FloatArray, begin: int, end: int, sums: FloatArray, weight: FloatArray, flow: FloatArray
) -> None:
    """Join each of the nodes `begin:end` weakly to the next, by the motion that the nearby rate predicts."""
    last = len(days) - 1
    for k in range(begin, min(end, last)):
        slot = plan.start[k] + 1  # Row 0 has one slot, so for node 0 this is node 1's edge from it.
        ahead, weak = min(k + REACH, last), MODEL_WEIGHT / (days[k + 1] - days[k])
        for p in range(LANES):
            weight[slot, p] += weak
            flow[slot, p] += MODEL_WEIGHT * sums[RATE_TOP, ahead, p] / (sums[RATE_BOTTOM, ahead, p] + 1e-9)


@compiled
def _eliminate(
    plan: Plan, begin: int, end: int, weight: FloatArray, flow: FloatArray, value: FloatArray
) -> None:
    """Remove nodes `begin:end`. Each row is left holding its multipliers, led by the inverse pivot."""
    inverse, share, drift, own = np.empty(LANES), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    for k in range(begin, end):
        ground, stop, join = plan.start[k], plan.start[k + 1], plan.join_start[k]
        for p in range(LANES):
            inverse[p], own[p] = weight[ground, p], flow[ground, p]
        for slot in range(ground + 1, stop):
            for p in range(LANES):
                inverse[p] += weight[slot, p]
                own[p] -= flow[slot, p]
        for p in range(LANES):
            inverse[p] = 1.0 / inverse[p]
            value[k, p] = own[p] * inverse[p]
        for slot in range(ground + 1, stop):
            to = plan.start[plan.node[slot]]
            for p in range(LANES):
                share[p], drift[p] = weight[slot, p] * inverse[p], flow[slot, p] * inverse[p]
            for p in range(LANES):
                weight[to, p] += share[p] * weight[ground, p]
                flow[to, p] += share[p] * flow[ground, p] + drift[p] * weight[ground, p]
            for other in range(slot + 1, stop):
                to, join = plan.joins[join], join + 1
                for p in range(LANES):
                    weight[to, p] += share[p] * weight[other, p]
                    flow[to, p] += share[p] * flow[other, p] - drift[p] * weight[other, p]
            for p in range(LANES):
                weight[slot, p] = share[p]
        for p in range(LANES):
            weight[ground, p] = inverse[p]


@compiled
def _substitute(plan: Plan, factor: FloatArray, covariance: FloatArray, value: FloatArray) -> None:
    """From the newest node back: its value, and its covariance with itself and its later neighbours."""
    total, variance = np.empty(LANES), np.empty(LANES)
    for k in range(len(value) - 1, 0, -1):
        own, count = plan.start[k], plan.start[k + 1] - plan.start[k] - 1
        for p in range(LANES):
            variance[p] = factor[own, p]
        for i in range(count):
            for p in range(LANES):
                total[p] = 0.0
            for j in range(count):
                low, high = min(i, j), max(i, j)
                if i == j:
                    slot = plan.start[plan.node[own + 1 + i]]
                else:
                    slot = plan.joins[plan.join_start[k] + low * (2 * count - low - 1) // 2 + high - low - 1]
                for p in range(LANES):
                    total[p] += factor[own + 1 + j, p] * covariance[slot, p]
            for p in range(LANES):
                covariance[own + 1 + i, p] = total[p]
                variance[p] += factor[own + 1 + i, p] * total[p]
        for p in range(LANES):
            covariance[own, p] = variance[p]
            total[p] = value[k, p]
        for slot in range(own + 1, own + 1 + count):
            later = plan.node[slot]
            for p in range(LANES):
                total[p] += factor[slot, p] * value[later, p]
        for p in range(LANES):
            value[k, p] = total[p]


@compiled
def _report(
    plan: Plan,
    problem: Problem,
    covariance: FloatArray,
    value: FloatArray,
    seen: FloatArray,
    sums: FloatArray,
    maps: FloatArray,
    at: int,
) -> None:
    """Write motion and sigma. Sigma is negative where the model bridged, and NaN where nothing is known."""
    last, unit = len(value) - 1, problem.unit_variance_mm2
    until, signed = np.full(LANES, NEVER), np.empty(LANES)
    for k in range(last, 0, -1):
        own, reach = plan.start[k], REACH if problem.fillable[k] else 0
        los, sigma = maps[k, 0, at : at + LANES], maps[k, 1, at : at + LANES]
        for p in range(LANES):
            until[p] = 0.0 if seen[k, p] > 0 else until[p] + 1
            los[p] = value[k, p]
        for p in range(LANES):
            days_bridged = covariance[own, p] * MODEL_WEIGHT
            modelled = MODEL_VARIANCE_MM2_PER_DAY * days_bridged + unit * sums[RESISTANCE, k, p]
            variance = -modelled if days_bridged > 1e-3 else unit * covariance[own, p]
            signed[p] = variance if min(until[p], sums[AGE, k, p]) <= reach else np.nan
        for p in range(LANES):
            sigma[p] = np.copysign(np.sqrt(np.float32(abs(signed[p]))), np.float32(signed[p]))
    for p in range(LANES):
        maps[0, 0, at + p] = 0.0
        maps[0, 1, at + p] = 0.0 if sums[AGE, last, p] < NEVER / 2 else np.nan

"""What each sibling's curve says of an asset: several estimates of its life left, and how the two differ.

The estimates rest on different beliefs about how units differ:

0. The asset has as long left as the sibling had at the same wear.
1. The same, stretched by how much longer the asset took to get there.
2. The same, with each unit's wear counted from its own starting level.
3. The same as 0, stretched by the asset's recent pace alone.
4. The asset lives as long as the sibling did.
5. The asset is at the share of life at which the sibling's curve best matches its whole record.
6. At every age, the asset has worn a fixed multiple of what the sibling had.
7. From this age on, the asset wears as much as the sibling did.

`sibling_regression` adds two more. An estimate on which the siblings agree is one that holds in this fleet. All lives
are natural logarithms, in units of the siblings' typical life.
"""

from __future__ import annotations

import numpy as np

from ..wear.lanes import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    exp,
    highest,
    ln,
    load,
    magnitude,
    root,
    spread,
    store,
    total,
    where,
)
from ..wear.laws import Array
from .compiled import inner
from .curve_table import (
    BEND,
    BY_FLEET,
    DOUBT,
    GREATEST,
    KNOWN,
    LIFE,
    NOISE,
    QUICKENING,
    QUICKENINGS,
    READ,
    READ_DISTANCE,
    SHOWS_WEAR,
    STEPS,
    are_siblings,
    distance_at,
    share_at,
    share_used,
)

ESTIMATES = 10
PLACES = (0.0, 0.1, 0.25, 0.45, 0.65, 0.8, 0.92, 1.0)  # Curves are compared at these shares of the asset's record.
NOW, RECENT_PLACE, _LATEST_PLACE = 7, 4, 6
SHAPE_SHARES = (0.0, 0.25, 0.5, 0.75, 0.9)  # The siblings' own course is described at these shares of their lives.
_LEAST_AGE = 0.01  # Adding this to an age keeps a first reading's logarithm finite.

# The rows of the table of siblings, which has a column for each. The estimates come first. The next rows give how much
# more worn the asset was at each place: than the sibling at the same age, and than the sibling stretched to its pace.
AT_AGE = ESTIMATES
AT_WEAR = AT_AGE + len(PLACES)
DIFFERENCES = 32
PACE, RECENT, LATEST, READ_AHEAD, NOISIER, AGE, LOG_BEND, WORN_AHEAD = range(DIFFERENCES - 8, DIFFERENCES)
# These rows are never negative.
PAIR_INPUTS = DIFFERENCES + 8
OWN_DOUBT, MISFIT, VAGUENESS, WEIGHT, SHARE_LEFT, UNKNOWN, WEAR_LEFT, SHARE = range(DIFFERENCES, PAIR_INPUTS)
# The network sees the remaining rows only as figures of the whole fleet.
COUNTS, LOG_LIFE, LOG_KNOWN, WEARS, POOLED, ADVANCE, SHAPE = range(PAIR_INPUTS, PAIR_INPUTS + 7)
QUICKENED = SHAPE + len(SHAPE_SHARES)
ROWS = QUICKENED + QUICKENINGS

_ODDS = np.linspace(-4.0, 4.4, 24)  # The record is matched at these logarithms of the life left over the age.
_MATCHED = 1 / (1 + np.exp(_ODDS))
_LOG_MATCHED = np.log(_MATCHED)


@inner
def describe_siblings(
    record: Array, span: float, noise: float, allowance: float, table: Array, left_out: int, rows: Array
) -> float:
    """Fill `rows`, and return the siblings' typical life. `record` holds the asset's wear at each of `PLACES`."""
    count = logs = 0.0
    for first in range(0, table.shape[1], WIDTH):
        counts = are_siblings(table, first, left_out)
        store(rows, COUNTS, first, counts)
        count, logs = count + total(counts), logs + total(counts * ln(load(table, LIFE, first)))
    typical = highest(exp(spread(logs / count)))
    for first in range(0, table.shape[1], WIDTH):
        life = load(table, LIFE, first) / typical
        _by_wear(record, span / typical, allowance, table, first, life, rows)
        _by_age(record, span / typical, allowance, table, first, life, rows)
        _match(record, span / typical + _LEAST_AGE, noise, allowance, table, first, life, rows)
        _describe_curves(record[NOW], noise, allowance, table, first, life, rows)
    _weigh(rows, count)
    return typical


@inner
def _by_wear(record: Array, age: float, allowance: float, table: Array, first: int, life: Lanes, rows: Array) -> None:
    """Compare the asset with each sibling as it was at the same wear."""
    start, now = record[0], record[NOW]
    share = share_used(table, first, spread((1 - now) * allowance))
    own_share = share_used(table, first, load(table, 0, first) * ((1 - now) / max(1 - start, 0.01)))
    left, pace = ln((1 - share) * life), ln((age + _LEAST_AGE) / (share * life + _LEAST_AGE))
    for row, place in ((RECENT, RECENT_PLACE), (LATEST, _LATEST_PLACE)):
        earlier = share_used(table, first, spread((1 - record[place]) * allowance))
        taken = at_least(share - earlier, 0.0) * life + 0.02 * (share * life + _LEAST_AGE)
        store(rows, row, first, ln(((1 - PLACES[place]) * age + 0.02 * (age + _LEAST_AGE)) / taken))
    store(rows, 0, first, left)
    store(rows, 1, first, left + pace)
    store(rows, 2, first, ln((1 - own_share) * life * (age + _LEAST_AGE) / (own_share * life + _LEAST_AGE)))
    store(rows, 3, first, left + load(rows, RECENT, first))
    store(rows, PACE, first, pace)
    store(rows, SHARE, first, share)
    for place in range(1, NOW):
        theirs = 1 - distance_at(table, first, PLACES[place] * share) / allowance
        store(rows, AT_WEAR + place - 1, first, record[place] - theirs)


@inner
def _by_age(record: Array, age: float, allowance: float, table: Array, first: int, life: Lanes, rows: Array) -> None:
    """Compare the asset with each sibling as it was at the same age."""
    for place in range(len(PLACES)):
        theirs = at_most(1 - distance_at(table, first, PLACES[place] * age / life) / allowance, 2.0)
        store(rows, AT_AGE + place, first, record[place] - theirs)
    start, now = record[0], record[NOW]
    their_start, theirs = start - load(rows, AT_AGE, first), now - load(rows, AT_AGE + NOW, first)
    multiple = at_most(at_least((max(now - start, 0.0) + 0.01) / (at_least(theirs - their_start, 0.0) + 0.01), 0.2), 5)
    store(rows, 4, first, ln(at_least(life - age, 0.05 * life)))
    store(rows, AGE, first, ln((age + _LEAST_AGE) / life))
    for row in (6, 7):
        end = theirs + max(1 - now, 0.0) / (multiple if row == 6 else spread(1.0))
        left = share_at(table, first, (1 - end) * allowance) * life - age
        store(rows, row, first, ln(at_least(left, 0.01 * life)))


@inner
def _match(
    record: Array, age: float, noise: float, allowance: float, table: Array, first: int, life: Lanes, rows: Array
) -> None:
    """The mean and spread of the life left, over the shares of life that the record may cover, and the least misfit."""
    mass = mean = square = spread(0.0)
    least, floor, per_allowance = spread(1e300), 0.005**2 + 0.1 * noise * noise, 1 / allowance
    log_age = load(rows, AGE, first)
    for match in range(len(_ODDS)):
        share, misses, squares = _MATCHED[match], spread(0.0), spread(0.0)
        for place in range(len(PLACES)):
            exact = PLACES[place] * share * STEPS
            step = int(exact)
            before = load(table, step, first)
            distance = before + (exact - step) * (load(table, step + 1, first) - before)
            miss = record[place] - 1 + distance * per_allowance
            misses, squares = misses + miss, squares + miss * miss
        # A constant offset counts little.
        misfit = (squares - 0.9 / len(PLACES) * misses * misses) * (1 / len(PLACES)) + floor
        stretch = log_age - _LOG_MATCHED[match]
        oddity = 1 + 0.5 * stretch * stretch
        chance = share * (1 - share) / (misfit * misfit * oddity * oddity * oddity)
        mass, mean, square = mass + chance, mean + chance * _ODDS[match], square + chance * _ODDS[match] ** 2
        least = at_most(misfit, least)
    mean = mean / mass
    store(rows, 5, first, mean + ln(spread(age)))
    store(rows, VAGUENESS, first, root(at_least(square / mass - mean * mean, 0.0)))
    store(rows, MISFIT, first, root(least))


@inner
def _describe_curves(
    now: float, noise: float, allowance: float, table: Array, first: int, life: Lanes, rows: Array
) -> None:
    """How much of each sibling's curve is known, and its shape."""
    share, known, read = load(rows, SHARE, first), load(table, KNOWN, first), load(table, READ, first)
    unread = at_least(at_most(share, known) - read, 0.0) / at_least(1 - read, 0.01)
    doubt = load(table, DOUBT, first) * at_most((1 - known) / (1 - share), 1.5) + 0.4 * unread
    wear_left, their_noise = load(table, READ_DISTANCE, first) / allowance, load(table, NOISE, first) / allowance
    store(rows, OWN_DOUBT, first, doubt)
    store(rows, READ_AHEAD, first, read - share)
    noisier = ln((min(noise, 1.0) + 0.001) / (at_most(their_noise, 1.0) + 0.001))
    store(rows, NOISIER, first, where(their_noise < 0, 0.0, noisier))
    store(rows, LOG_BEND, first, load(table, BEND, first))
    store(rows, WORN_AHEAD, first, 1 - wear_left - now)
    store(rows, SHARE_LEFT, first, 1 - share)
    store(rows, UNKNOWN, first, 1 - known)
    store(rows, WEAR_LEFT, first, at_least(wear_left, 0.0))
    store(rows, LOG_LIFE, first, ln(life))
    store(rows, LOG_KNOWN, first, ln(known * life + _LEAST_AGE))
    store(rows, WEARS, first, load(table, SHOWS_WEAR, first))
    store(rows, POOLED, first, load(table, BY_FLEET, first))
    # This weight picks out the siblings whose readings have gone furthest toward the limit.
    advance = at_least(read * (1 - load(table, READ_DISTANCE, first) / load(table, GREATEST, first)), 0.01)
    store(rows, ADVANCE, first, load(rows, COUNTS, first) * advance * advance * advance * advance)
    for band in range(QUICKENINGS):
        store(rows, QUICKENED + band, first, load(table, QUICKENING + band, first))
    for place in range(len(SHAPE_SHARES)):
        share_of_life = SHAPE_SHARES[place]
        wear = 1 - load(table, int(share_of_life * STEPS), first) / allowance
        store(rows, SHAPE + place, first, wear - share_of_life)


@inner
def _weigh(rows: Array, count: float) -> None:
    """Siblings count more when they are like the asset, and when more of their life is known. The greatest is 1."""
    logs = 0.0
    for first in range(0, rows.shape[1], WIDTH):
        unlikeness = 0.003 + load(rows, MISFIT, first) + 0.03 * magnitude(load(rows, PACE, first))
        for place in range(len(PLACES)):
            unlikeness += magnitude(load(rows, AT_AGE + place, first)) * (1 / len(PLACES))
        store(rows, WEIGHT, first, unlikeness)
        logs += total(load(rows, COUNTS, first) * ln(unlikeness))
    usual, greatest = exp(spread(logs / count)), 0.0
    for first in range(0, rows.shape[1], WIDTH):
        unlikeness, doubt = load(rows, WEIGHT, first) / usual, load(rows, OWN_DOUBT, first) * (1 / 0.15)
        weight = load(rows, COUNTS, first) / ((1 + unlikeness * unlikeness) * (1 + doubt * doubt))
        store(rows, WEIGHT, first, weight)
        greatest = max(greatest, highest(weight))
    for first in range(0, rows.shape[1], WIDTH):
        store(rows, WEIGHT, first, load(rows, WEIGHT, first) / greatest)

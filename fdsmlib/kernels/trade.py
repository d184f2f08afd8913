"""The parts of one curveball trade. ``curveball`` explains the heads and the lists that they work on."""

from numpy import uint64

from fdsmlib.kernels.bits import deposit, lowest_bit, popcount
from fdsmlib.kernels.jit import inline
from fdsmlib.kernels.pointers import LANES, Pointer, copy_lanes, shifted, signed
from fdsmlib.kernels.rng import random_below, random_word

_ONE = uint64(1)


@inline
def take_out_shared(u: Pointer, size_u: int, v: Pointer, size_v: int, marks: Pointer, shared: Pointer) -> int:
    """Move the items of both lists to ``shared``, and return their number. The rest keep their order."""
    for i in range(size_u):
        marks[u[i]] = 1
    kept = 0
    for i in range(size_v):
        item = v[i]
        if marks[item]:
            marks[item] = 0
            shared[i - kept] = item
        else:
            v[kept] = item
            kept += 1
    n, kept = size_v - kept, 0
    for i in range(size_u):
        item = u[i]
        u[kept] = item
        kept += marks[item]
        marks[item] = 0
    return n


@inline
def toss_coins(coins: Pointer, n: int, ones: int, state: Pointer) -> None:
    """Make the first ``n`` bits of ``coins`` a uniform choice among those with ``ones`` set bits.

    Biased coin tosses first come close to that count, and flips of single bits at random positions then reach
    it exactly. Every step treats all positions alike, which is enough to make the choice uniform.
    """
    fewer = ones if 2 * ones <= n else n - ones
    digits = 2
    while n >> (2 * digits):
        digits += 1
    odds = signed(uint64((fewer << digits) + (n >> 1)) // uint64(n))
    lowest, words, count, word = lowest_bit(odds), (n + 63) >> 6, 0, uint64(0)
    for w in range(words):
        word = uint64(0)
        for digit in range(lowest, digits):
            fresh, is_or = random_word(state), uint64(-((odds >> digit) & 1))
            word = (word & fresh) | ((word | fresh) & is_or)
        if w == words - 1:
            word >>= uint64(64 * words - n)
        coins[w] = word
        count += popcount(word)
    missing = abs(count - fewer)
    # The bits that may be flipped are made the set ones, and are then cleared.
    before = uint64(-signed(count < fewer))
    after = before ^ uint64(-signed(fewer != ones))
    if words == 1:
        word ^= before
        while missing:
            place = uint64(random_below(state, n))
            missing -= signed((word >> place) & _ONE)
            word &= ~(_ONE << place)
        coins[0] = word ^ after
        return
    for w in range(words):
        coins[w] ^= before
    while missing:
        drawn = random_below(state, n)
        word, place = coins[drawn >> 6], uint64(drawn & 63)
        missing -= signed((word >> place) & _ONE)
        coins[drawn >> 6] = word & ~(_ONE << place)
    for w in range(words):
        coins[w] ^= after


@inline
def _coins_from(coins: Pointer, first: int) -> uint64:
    """Return 64 coins."""
    offset = uint64(first & 63)
    return (coins[first >> 6] >> offset) | ((coins[(first >> 6) + 1] << _ONE) << (uint64(63) - offset))


@inline
def deal_list(items: Pointer, n: int, coins: Pointer, first: int, to_u: Pointer, to_v: Pointer) -> int:
    """Deal n items by the coins from ``first`` on, and return how many went to u. Both sides are overrun."""
    at = given = 0
    while at < n:
        dealt = _coins_from(coins, first + at)
        valid = uint64(255 if n - at >= LANES else (1 << (n - at)) - 1)
        copy_lanes(shifted(items, at), dealt & valid, shifted(to_u, given))
        copy_lanes(shifted(items, at), ~dealt & valid, shifted(to_v, at - given))
        given += popcount(dealt & valid)
        at += LANES
    return given


@inline
def deal_heads(u: Pointer, v: Pointer, words: int, coins: Pointer, first: int) -> None:
    """Deal the bits in which two heads differ, by the coins from ``first`` on."""
    for w in range(words):
        differ = u[w] ^ v[w]
        word = (u[w] & v[w]) | deposit(_coins_from(coins, first), differ)
        u[w] = word
        v[w] = word ^ differ
        first += popcount(differ)

"""Divide a quantity among venues' books so that it trades as much as it can, as cheaply as it can."""

from decimal import Decimal
from typing import NamedTuple

from fixengine.core.amounts import ZERO, plain, round_down
from fixengine.core.market import Level
from fixengine.core.orders import Side
from fixengine.core.rules import Listing


class Offer(NamedTuple):
    """What one venue would trade within the order's limit price."""

    listing: Listing
    fee_rate: Decimal
    levels: tuple[Level, ...]


class Split(NamedTuple):
    quantities: tuple[Decimal, ...]  # one for each offer
    saved: Decimal | None  # against the best single venue, if one could trade as much


def size_problem(listing: Listing, quantity: Decimal) -> str | None:
    if listing.step is not None and quantity % listing.step:
        return f"quantity {plain(quantity)} is not a multiple of its step {plain(listing.step)}"
    if listing.min_quantity is not None and quantity < listing.min_quantity:
        return f"quantity {plain(quantity)} is under its minimum {plain(listing.min_quantity)}"
    if listing.max_quantity is not None and quantity > listing.max_quantity:
        return f"quantity {plain(quantity)} is over its maximum {plain(listing.max_quantity)}"
    return None


def best_split(offers: list[Offer], side: Side, quantity: Decimal, step: Decimal) -> Split | None:
    """`offers` are in order of preference, which breaks ties and so decides where the rest of the order waits.

    Steps and minimums can spoil the plain walk of the books. So each venue in turn takes up the slack, each
    is also tried alone, and the best that is valid wins.
    """
    shares = [
        _fit(offer.listing, share, step) for offer, share in zip(offers, _walk(offers, side, quantity), strict=True)
    ]
    total, venues = sum(shares, ZERO), range(len(offers))
    with_slack = [tuple(shares[i] + (quantity - total if i == home else 0) for i in venues) for home in venues]
    alone = [tuple(quantity if i == home else ZERO for i in venues) for home in venues]
    scores = {
        plan: _score(offers, side, plan)
        for plan in with_slack + alone
        if not any(share and size_problem(offer.listing, share) for offer, share in zip(offers, plan, strict=True))
    }
    if not scores:
        return None
    best = min(scores, key=scores.__getitem__)
    untraded, cost = scores[best]
    rivals = [scores[plan][1] for plan in alone if plan in scores and scores[plan][0] == untraded]
    return Split(best, min(rivals) - cost if rivals and best not in alone else None)


def _unit_cost(offer: Offer, side: Side, price: Decimal) -> Decimal:
    """Net of the fee, and negative for a sale, so that lower is always better."""
    return price * (1 + offer.fee_rate) if side is Side.BUY else -price * (1 - offer.fee_rate)


def _walk(offers: list[Offer], side: Side, quantity: Decimal) -> list[Decimal]:
    shares = [ZERO] * len(offers)
    levels = [
        (_unit_cost(offer, side, price), i, size) for i, offer in enumerate(offers) for price, size in offer.levels
    ]
    for _, i, size in sorted(levels):
        taken = min(size, quantity)
        shares[i] += taken
        quantity -= taken
        if not quantity:
            break
    return shares


def _fit(listing: Listing, share: Decimal, step: Decimal) -> Decimal:
    if listing.max_quantity is not None:
        share = min(share, listing.max_quantity)
    share = round_down(share, step if listing.step is None else max(step, listing.step))
    return ZERO if size_problem(listing, share) else share


def _score(offers: list[Offer], side: Side, plan: tuple[Decimal, ...]) -> tuple[Decimal, Decimal]:
    """How much would not trade at once, and the cost of what would."""
    untraded = cost = ZERO
    for offer, left in zip(offers, plan, strict=True):
        for price, size in offer.levels:
            taken = min(size, left)
            cost += taken * _unit_cost(offer, side, price)
            left -= taken
        untraded += left
    return untraded, cost

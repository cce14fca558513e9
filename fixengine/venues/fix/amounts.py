"""The amounts of a venue's message, its fees among them."""

from decimal import Decimal
from typing import NamedTuple

from fixengine.core.amounts import EXACT, ZERO
from fixengine.fix import tags
from fixengine.fix.framing import Frame
from fixengine.fix.values import Fields, entries

_LARGEST_EXPONENT = 60
_MAX_ASSET_LENGTH = 20
_PER_UNIT = "1"  # the same in CommType(13) and MiscFeeBasis(891)
_ABSOLUTE = {tags.COMM_TYPE: "3", tags.MISC_FEE_BASIS: "0"}


class Fee(NamedTuple):
    amount: Decimal
    asset: str | None


def amount_of(fields: Fields, tag: str, unreadable: list[str], *, signed: bool = False) -> Decimal | None:
    """More lenient than with a desk, since an average may have any number of places."""
    text = fields.get(tag)
    if not text or text == "0":
        return ZERO if text else None
    try:
        amount = EXACT.create_decimal(text)
        if amount.is_finite() and (signed or amount >= 0) and -_LARGEST_EXPONENT < amount.adjusted() < 36:
            return amount
    except ArithmeticError:
        pass
    unreadable.append(tag)
    return None


def fees_in(frame: Frame, quantity: Decimal | None) -> list[Fee] | None:
    """One for each asset. None if one of them cannot be read, or is a percentage, whose scale FIX leaves open."""
    fields = frame.fields
    charges = [(fields, tags.COMMISSION, tags.COMM_TYPE, tags.COMM_CURRENCY)] if tags.COMMISSION in fields else []
    if tags.MISC_FEE_AMT in fields:
        group = entries(frame.text, tags.MISC_FEE_AMT)
        charges += [(entry, tags.MISC_FEE_AMT, tags.MISC_FEE_BASIS, tags.MISC_FEE_CURR) for entry in group]
    by_asset: dict[str | None, Decimal] = {}
    for entry, amount_tag, basis_tag, asset_tag in charges:
        amount, basis = amount_of(entry, amount_tag, [], signed=True), entry.get(basis_tag, _ABSOLUTE[basis_tag])
        asset = entry.get(asset_tag) or None
        if amount is None or (asset and not (asset.isprintable() and len(asset) <= _MAX_ASSET_LENGTH)):
            return None
        if basis == _PER_UNIT and quantity is not None:
            amount = EXACT.multiply(amount, quantity)
        elif basis != _ABSOLUTE[basis_tag] and amount:
            return None
        by_asset[asset] = EXACT.add(by_asset.get(asset, ZERO), amount)
    fees = [Fee(amount, asset) for asset, amount in by_asset.items()]
    return [fee for fee in fees if fee.amount] or fees[:1]

"""Tresso's order ids: the account's text after its last hyphen, 13 digits of milliseconds, and 3 digits."""

_DIGITS = 16


class OrderIds:
    """A placement's id already has those 16 digits, and never repeats."""

    def __init__(self, account_id: str) -> None:
        self._prefix = account_id.rpartition("-")[2]

    def venue_id(self, placement_id: int) -> str:
        return f"{self._prefix}{placement_id:0{_DIGITS}d}"

    def placement_id(self, text: str) -> int | None:
        """None if we cannot have made this id. Another program on the account makes ids of the same form."""
        digits = text[len(self._prefix) :]
        ours = text.startswith(self._prefix) and len(digits) == _DIGITS and digits.isascii() and digits.isdigit()
        return int(digits) if ours else None

"""What `fixengine certify` found, for people."""

from collections import Counter
from collections.abc import Iterator

from fixengine.certify.results import Certificate, OrderLine, Verdict
from fixengine.cli.terminal import print_labelled, print_line, styled
from fixengine.core.amounts import plain

_LABELS = {
    Verdict.HELD: ("held       ", "green"),
    Verdict.FAILED: ("FAILED     ", "bold red"),
    Verdict.NOT_TRIED: ("not tried  ", "yellow"),
}
_INDENT = " " * 11


def print_certificate(certificate: Certificate) -> None:
    results = certificate.results
    for result in results:
        print_labelled(styled(*_LABELS[result.verdict]), styled(f"{result.name}: {result.assumption}", "bold"))
        print_labelled(_INDENT, result.text)
        if result.advice:
            print_labelled(f"{_INDENT}To do: ", result.advice)
        for line in result.evidence:
            print_line(_INDENT, "  ", styled(line, "dim"))
    count = Counter(result.verdict for result in results)
    print_line(f"{certificate.venue}: " + ", ".join(f"{count[each]} {each.replace('_', ' ')}" for each in Verdict))
    for result in results:
        if result.verdict is Verdict.FAILED:
            print_labelled(styled(*_LABELS[result.verdict]), f"{result.name}: {result.text}")
        if result.advice:
            print_labelled("to do      ", f"{result.name}: {result.advice}")


def warnings_of(certificate: Certificate) -> Iterator[str]:
    """What must not be missed, also where a script takes the findings."""
    venue = certificate.venue
    for order in certificate.fills:
        price = plain(order.average_price) if order.average_price else "an unknown price"
        bought = f"bought {plain(order.filled)} {certificate.instrument} at {price}"
        yield f"REAL FILL at {venue}: {_named(order)} {bought}. It is in the venue's account, and NOT in the ledger."
    for order in certificate.cancel_by_hand:
        terms = f"{order.side} {plain(order.quantity)} {order.symbol} at {plain(order.price)}"
        yield f"CANCEL BY HAND at {venue}: {_named(order)}, {terms}. It may be open, or have filled."


def _named(order: OrderLine) -> str:
    names = {"amended as": order.amended_id, "the venue's id": order.venue_order_id}
    others = ", ".join(f"{label} {name}" for label, name in names.items() if name)
    return f"order {order.id}" + (f" ({others})" if others else "")

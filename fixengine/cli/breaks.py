"""`fixengine breaks`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from fixengine.cli.failures import BAD_USAGE, Failure, confirm, tell
from fixengine.cli.options import As, ConfigFile, Csv, Json, Limit, Reason, Url, Yes

if TYPE_CHECKING:
    from fixengine.cli.access import Access

_CLOSING = """\
Closing gives the placement up without the venue's word, and frees its risk.
Look at the venue first: if the order is there, it can still trade."""
# The order of such a break stays open, with its risk reserved, until its placement is closed.
_ENDED_BY_CLOSING = ("unknown_outcome", "ambiguous_match", "unverifiable", "missing_order", "cancel_unconfirmed")


def breaks(
    everything: Annotated[bool, Option("--all", help="Resolved ones too.")] = False,
    acknowledge: Annotated[str | None, Option(metavar="ID", help="Mark this break as dealt with.")] = None,
    close: Annotated[str | None, Option(metavar="ID", help="Also give up its placement, and free its risk.")] = None,
    reason: Reason = "",
    yes: Yes = False,
    limit: Limit = None,
    as_json: Json = False,
    as_csv: Csv = False,
    config_file: ConfigFile = None,
    url: Url = None,
    as_client: As = None,
) -> None:
    """List what the engine cannot explain, with the evidence, or resolve one such break."""
    from fixengine.cli.access import Access
    from fixengine.cli.listing import Listing
    from fixengine.cli.terminal import print_line
    from fixengine.cli.views import print_break
    from fixengine.schema import Break

    access, listing = Access(config_file, url, as_client), Listing(as_json, as_csv, limit)
    if acknowledge is not None or close is not None or reason:
        if (acknowledge is None) == (close is None) or not reason.strip():
            raise Failure("to resolve a break, give --reason with either --acknowledge ID or --close ID", BAD_USAGE)
        _resolve(access, acknowledge or close or "", reason, closing=close is not None, yes=yes, as_json=as_json)
        return
    with access.reads() as source:
        rows = source.breaks("all" if everything else "open")
        if not listing.is_for_a_person:
            listing.export(Break, rows)
            return
        found = listing.first_rows(rows, "breaks" if everything else "open breaks")
    for known in found:
        if known is not found[0]:
            print_line()
        print_break(known)
        if known.resolved_at is None and known.kind in _ENDED_BY_CLOSING:
            print_line(f"  {_how_to_close(known.break_id)}")
        elif known.resolved_at is None:
            print_line(f"  To resolve it: fixengine breaks --acknowledge {known.break_id} --reason TEXT")


def _how_to_close(break_id: str) -> str:
    return f"If the venue has no such open order: fixengine breaks --close {break_id} --reason TEXT"


def _resolve(access: "Access", break_id: str, reason: str, *, closing: bool, yes: bool, as_json: bool) -> None:
    from fixengine.cli.exports import write_json
    from fixengine.cli.views import print_break
    from fixengine.runtime.logs import printable

    with access.engine() as engine:
        if closing and not yes:
            confirm(f"{_CLOSING}\nClose break {printable(break_id)}?")
        resolved = engine.resolve_break(break_id, reason, close_placement=closing)
    (write_json if as_json else print_break)(resolved)
    if not closing and resolved.kind in _ENDED_BY_CLOSING:
        tell(f"Acknowledging does not end the order or free its risk. {_how_to_close(resolved.break_id)}")

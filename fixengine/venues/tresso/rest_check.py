"""The REST part of `fixengine check --connect`. It only reads."""

from collections.abc import Sequence

from fixengine.venues.interface import Finding
from fixengine.venues.skew import describe_skew
from fixengine.venues.tresso.client import TressoClient
from fixengine.venues.tresso.errors import BadReply, Banned, ErrorCode, Refused, TressoError


async def check_rest(client: TressoClient, symbols: Sequence[str], *, with_stream: bool) -> list[Finding]:
    """Stops at the first call that fails, as each further error would count toward a ban."""
    findings = []
    try:
        skew = await client.sync_clock()
        status = (await client.query_account_info()).account_status
        findings.append(Finding(True, "REST accepts the key"))
        findings.append(_clock(skew))
        if status != "OPENED":
            findings.append(Finding(False, f"the account is {status}, so Tresso takes no orders or cancels"))
        unreadable: list[str] = []
        statuses = {row.symbol: row.status for row in await client.list_symbols(on_bad=unreadable.append)}
        findings += [Finding(False, text) for text in unreadable[:3]]
        findings += [_symbol(symbol, statuses) for symbol in symbols]
        if with_stream:
            async with client.stream_detail():
                findings.append(Finding(True, "the stream of order updates opens"))
    except TressoError as error:
        findings.append(Finding(False, f"{_advice(error)}: {error}"))
    return findings


def _clock(skew: float) -> Finding:
    if fault := describe_skew(skew, "Tresso"):
        return Finding(False, f"{fault}; tokens allow for it")
    return Finding(True, f"the clocks agree to {abs(skew):.1f} s")


def _symbol(symbol: str, statuses: dict[str, str]) -> Finding:
    if symbol not in statuses:
        return Finding(False, f"Tresso does not list {symbol}; it lists {', '.join(sorted(statuses)[:20]) or 'none'}")
    if statuses[symbol] != "TRADING":
        return Finding(False, f"{symbol} is not trading: its status is {statuses[symbol]}")
    return Finding(True, f"{symbol} is trading")


def _advice(error: TressoError) -> str:
    if isinstance(error, Banned):
        return "wait, or ask Tresso to lift its ban"
    if error.code == ErrorCode.NO_SUCH_ACCOUNT:
        return "Tresso knows no such account; see account_id"
    if error.code == ErrorCode.ACCOUNT_STATUS:
        return "the account is suspended"
    if isinstance(error, BadReply) or (error.code is None and error.http_status in (301, 302, 307, 308, 404, 405)):
        return "rest_url does not answer as Tresso's API does; it should end in /broker/spot/openApi"
    if isinstance(error, Refused):
        return "REST refuses us; see account_id, secret_key_id, secret_key and this machine's clock"
    return "REST does not work; see rest_url" + (" and ca_file" if "certificate" in str(error) else "")

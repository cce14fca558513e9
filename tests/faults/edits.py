"""What people do to the configuration while the engine is down."""

from decimal import Decimal

from msgspec.structs import replace


def respell(rules, random):
    def lower(by_name):
        return by_name and {name.lower(): value for name, value in by_name.items()}

    def client(old):
        limits = old.limits
        allowed = limits.instruments and frozenset(name.lower() for name in limits.instruments)
        by_instrument = {key: lower(getattr(limits, key)) for key in ("max_order_quantity", "max_position")}
        return replace(old, limits=replace(limits, instruments=allowed, **by_instrument), balances=lower(old.balances))

    instruments = {name.lower(): replace(each, name=name.lower()) for name, each in rules.instruments.items()}
    return replace(rules, instruments=instruments, clients={name: client(old) for name, old in rules.clients.items()})


def tighten(rules, random):
    bound = random.choice(
        (
            {"max_order_quantity": dict.fromkeys(rules.instruments, Decimal(4))},
            {"max_order_notional": Decimal(420)},
            {"price_collar": Decimal("0.008")},
        )
    )
    clients = {name: replace(old, limits=replace(old.limits, **bound)) for name, old in rules.clients.items()}
    return replace(rules, clients=clients)


def remove_a_client(rules, random):
    return replace(rules, clients=_without(rules.clients, random.choice(list(rules.clients))))


def remove_an_instrument(rules, random):
    return replace(rules, instruments=_without(rules.instruments, random.choice(list(rules.instruments))))


def remove_a_venue(rules, random):
    if len(rules.venues) < 2:
        return rules
    gone = random.choice(list(rules.venues))
    instruments = {
        name: replace(each, listings=tuple(at for at in each.listings if at.venue != gone))
        for name, each in rules.instruments.items()
    }
    return replace(rules, venues=_without(rules.venues, gone), instruments=instruments)


def _without(by_name, gone):
    return {name: value for name, value in by_name.items() if name != gone}


EDITS = (respell, respell, tighten, tighten, remove_a_client, remove_an_instrument, remove_a_venue)

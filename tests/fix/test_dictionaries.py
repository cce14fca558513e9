"""Our dictionaries, as real QuickFIX reads them."""

from functools import cache
from importlib.resources import files

import pytest
import quickfix

PARTIES = "453=2|448=A|447=D|452=1|802=2|523=x|803=1|523=y|803=2|448=B|447=D|452=3"
ALLOCATIONS = "78=2|79=A|539=2|524=P|804=2|545=x|805=1|545=y|805=2|524=Q|80=1|79=B|80=2"
INSTRUMENT = "454=2|455=a|456=1|455=b|456=2|864=2|865=1|866=20300101|865=2|866=20310101"
UNDERLYING = "457=2|458=a|459=1|458=b|459=2|887=2|888=a|889=1|888=b|889=2"
UNDERLYINGS = f"711=2|311=A|{UNDERLYING}|879=1|311=B|879=2"
ORDER = "11=X|55=BTCUSD|54=1"
BOTH = pytest.mark.parametrize("version", ["4.2", "4.4"])


@cache
def dictionary(version):
    loaded = quickfix.DataDictionary(str(files("fixengine.fix") / "dictionaries" / f"FIX{version[::2]}.xml"))
    loaded.allowUnknownMsgFields(True)
    loaded.checkUserDefinedFields(False)
    return loaded


def validate(version, message_type, fields=""):
    body = f"35={message_type}|49=DESK|56=ENGINE|34=2|52=20300101-00:00:00.123456|{fields}".rstrip("|") + "|"
    framed = f"8=FIX.{version}|9={len(body)}|{body}".replace("|", "\x01")
    message = quickfix.Message(f"{framed}10={sum(framed.encode()) % 256:03}\x01", dictionary(version), True)
    dictionary(version).validate(message)
    return message


@pytest.mark.parametrize(
    ("version", "message_type", "fields", "groups"),
    [
        ("4.2", "A", "98=0|108=30|554=s|384=2|372=D|385=S|372=8|385=R", [384]),
        ("4.4", "A", "98=0|108=30|554=s|384=2|372=D|385=S|372=8|385=R", [384]),
        ("4.2", "D", f"{ORDER}|78=2|79=A|80=1|79=B|80=2|386=2|336=a|336=b", [78, 386]),
        ("4.2", "G", f"{ORDER}|41=W|78=2|79=A|80=1|79=B|80=2|386=2|336=a|336=b", [78, 386]),
        ("4.4", "D", f"{PARTIES}|{ALLOCATIONS}|{INSTRUMENT}|{UNDERLYINGS}|{ORDER}", [453, 78, 454, 864, 711]),
        ("4.4", "D", f"{ORDER}|232=2|233=a|234=1|233=b|234=2|386=2|336=a|625=1|336=b|625=2", [232, 386]),
        ("4.4", "G", f"{PARTIES}|{ALLOCATIONS}|{INSTRUMENT}|{UNDERLYINGS}|{ORDER}|41=W", [453, 78, 454, 864, 711]),
        ("4.4", "F", f"{PARTIES}|{INSTRUMENT}|{UNDERLYINGS}|11=Y|41=X", [453, 454, 864, 711]),
        ("4.4", "H", f"{PARTIES}|{INSTRUMENT}|{UNDERLYINGS}", [453, 454, 864, 711]),
        ("4.4", "q", f"{INSTRUMENT}|{UNDERLYING}|11=Y|530=7", [454, 864, 457, 887]),
        ("4.4", "AF", f"{PARTIES}|{INSTRUMENT}|{UNDERLYING}|584=Y|585=7", [453, 454, 864, 457, 887]),
        ("4.4", "V", "262=R|263=1|267=2|269=0|269=1|146=2|55=BTCUSD|55=ETHUSD", [267, 146]),
    ],
)
def test_groups_are_read_as_groups(version, message_type, fields, groups):
    message = validate(version, message_type, fields)
    assert [message.groupCount(count_tag) for count_tag in groups] == [2] * len(groups)


@BOTH
def test_hops_stay_in_the_header(version):
    assert validate(version, "D", f"627=2|628=A|630=1|628=B|630=2|{ORDER}").getHeader().groupCount(627) == 2


@BOTH
@pytest.mark.parametrize("field", ["38=NaN", "44=1e5", "40=limit", "59=Z", "60=noon", "47=A", "4999=x", "20001=x"])
def test_bad_values_and_unknown_tags_are_left_to_the_gateway(version, field):
    tag, value = field.split("=")
    assert validate(version, "D", f"{ORDER}|{field}").getField(int(tag)) == value


@pytest.mark.parametrize(
    ("version", "message_type", "fields"),
    [
        *[(version, "D", ORDER) for version in ("4.2", "4.4")],
        *[(version, "F", "11=Y|41=X") for version in ("4.2", "4.4")],
        *[(version, "G", f"{ORDER}|41=W") for version in ("4.2", "4.4")],
        ("4.4", "q", "11=Y|530=7"),
        ("4.4", "AF", "584=Y|585=7"),
    ],
)
def test_exactly_these_fields_are_required(version, message_type, fields):
    validate(version, message_type, fields)
    for missing in fields.split("|"):
        with pytest.raises(quickfix.FIXException, match="Required tag missing"):
            validate(version, message_type, "|".join(field for field in fields.split("|") if field != missing))


def test_every_other_standard_message_passes_with_an_empty_body():
    in_both = list("6789BCEHJKLMNPQRSTVWXYZabcdefghijklm")
    added = [*"noprstuvwxyz", *(f"A{c}" for c in "ABCDEGHIJKLMNOPQRSTUVWXYZ"), *(f"B{c}" for c in "ABCDEFGH")]
    for version, message_types in [("4.2", in_both), ("4.4", in_both + added)]:
        for message_type in message_types:
            assert validate(version, message_type).getHeader().getField(35) == message_type


@BOTH
def test_a_repeated_tag_and_a_made_up_message_type_are_still_refused(version):
    with pytest.raises(quickfix.FIXException, match="Repeated tag"):
        validate(version, "D", f"{ORDER}|38=1|38=100")
    with pytest.raises(quickfix.FIXException, match="Invalid Message Type"):
        validate(version, "ZZ")

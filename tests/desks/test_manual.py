"""docs/fix.md, held against the gateway."""

import re
from pathlib import Path

from fixengine.desks.requests import _UNSUPPORTED

PAGE = (Path(__file__).parents[2] / "docs" / "fix.md").read_text()


def test_the_conversation_runs_as_it_is_printed(new_desk, venue):
    desk = new_desk("desk2").connect()
    [conversation] = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)
    for line in conversation.replace("SECRET", desk.secret).splitlines():
        direction, message = line.split()
        if "|150=0|" in message:
            placement = venue.accept()
            venue.fill(placement, "4", "99.5")
        elif "|150=4|" in message:
            venue.expect_cancel(placement)
            venue.cancel(placement)
        (desk.send if direction == ">" else desk.expect)(message)
    assert placement.canceled
    desk.expect_nothing()


def test_the_page_names_every_field_that_is_refused():
    [paragraph] = [text for text in PAGE.split("\n\n") if "refused by name" in text]
    assert set(re.findall(r"\b(\d+)[,)]", paragraph.replace("(59=4)", ""))) == set(_UNSUPPORTED)

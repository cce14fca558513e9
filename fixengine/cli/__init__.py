"""The `fixengine` command. It may import anything of ours, but a command imports what it needs only once it runs.

app, options              the list of commands, and what they share
usage, failures           what is wrong with a command line, and how a command ends badly
init, check, run, sim     setting up and running, on `starter` and `simulators`
certify, certificate      trying a real venue, and showing what was found
reading, breaks           the readers; `access` finds the engine, or else the store
trading, killing          the commands that act
token, decode, stores     the tools
views, listing            what is shown, through `terminal` for people and `exports` for programs
"""


def main() -> None:
    import io
    import sys

    from fixengine.cli.app import app

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack a character of a ClOrdID
    app(prog_name="fixengine")

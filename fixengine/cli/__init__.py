"""The `fixengine` command. It may import anything of ours, but a command imports what it needs only once it runs.

app, options, failures    the list of commands, what they share, and how they end
init, check, run, sim     setting up and running, on `starter` and `simulators`
reading, breaks           the readers; `access` finds the engine, or else the store
trading, killing          the commands that act
token, decode, stores     the tools
views, listing            what is shown, through `terminal` for people and `exports` for programs
"""


def main() -> None:
    from fixengine.cli.app import app

    app(prog_name="fixengine")

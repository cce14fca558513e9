"""The `fixengine` command. It may import anything of ours, but a command imports what it needs only once it runs.

app, options, failures   the list of commands, what they share, and how they end
terminal, exports        output for people, and for programs
"""


def main() -> None:
    from fixengine.cli.app import app

    app(prog_name="fixengine")

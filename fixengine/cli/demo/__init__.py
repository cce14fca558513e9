"""`fixengine demo`: simulators, a real engine and a real FIX desk, told as a story whose every outcome is checked.

stage      the processes, in a temporary folder
desk       a small FIX desk on simplefix
chapters   the story. A package adds to it with a `Chapter` in the entry-point group `fixengine.demo`
serving    what `--serve` does after the story
"""

from typing import Annotated

from typer import Option


def demo(
    serve: Annotated[bool, Option("--serve", help="Then keep trading, to be watched in the blotter.")] = False,
) -> None:
    """See it work: simulated venues, the engine and a FIX desk, in a few seconds."""
    from fixengine.cli.demo.chapters import all_chapters
    from fixengine.cli.demo.serving import keep_trading
    from fixengine.cli.demo.stage import staged
    from fixengine.cli.terminal import print_heading, print_labelled, print_line

    chapters = all_chapters()
    print_labelled("", "A FIX desk trades through fixengine at two simulated venues, all on this machine.")
    with staged(chapters) as stage:
        for number, chapter in enumerate(chapters, 1):
            print_heading(f"{number}. {chapter.title}")
            chapter.play(stage)
        if serve:
            keep_trading(stage)
    if not serve:
        print_line()
        print_line("Every outcome was checked, and is right.")
        print_line("Next: `fixengine demo --serve` for the blotter, or `fixengine init` to start.")

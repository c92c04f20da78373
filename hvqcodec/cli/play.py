import textwrap

import click

from ..media.player.playback import KEYS, Player
from . import common

_HELP = f"""Play a .hvq file in a window, or - for standard input. Click or drag the bar below the picture to seek.

\b
Keys:
{textwrap.indent(KEYS, "  ")}

\b
Examples:
  hvq play talk.hvq --loop
  hvq encode 0 - | hvq play -
"""


@click.command("play", help=_HELP)
@click.argument("source", callback=common.one_file)
@click.option("--loop", is_flag=True, help="Start again at the end.")
@click.option("--paused", is_flag=True, help="Start paused.")
def command(source: str, loop: bool, paused: bool) -> int:
    from ..media.player.window import Window

    common.refuse_terminal(source)
    with common.open_despite_damage(source, threads=0) as (video, damage), Window(f"hvq play {source}") as window:
        still_image = video.seekable and video.complete and len(video) == 1
        player = Player(video, window, loop, paused or still_image)
        player.run()
    common.say(f"showed {player.shown} frames, and dropped {player.dropped} that were late")
    return int(bool(damage))

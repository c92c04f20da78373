import contextlib
import os
import sys
import textwrap
import threading
import time
from typing import NoReturn
from urllib.parse import urlsplit

import click

from ..errors import HVQError, HVQOSError, HVQValueError
from ..file.byte_source import open_source
from ..file.folder import Folder
from ..file.reader import PacketReader
from ..media.player.playback import KEYS, Player
from ..media.player.window import Window
from ..support import urls
from ..support.paths import is_special
from . import common

_HELP = f"""Play a .hvq file in a window, or a URL, or - for standard input. Click or drag the bar to seek.

It follows a file that is still being written. A recording's folder needs --browser.

The window is silent. With --browser there is sound, and no need of a display: it serves the file and a player on this
machine's loopback address, and prints the link. That player has these keys but for b, i and q, with f for full screen
and m to mute.

\b
Keys:
{textwrap.indent(KEYS, "  ")}

\b
Examples:
  hvq play talk.hvq --loop
  hvq play talk.hvq --browser
  hvq play http://127.0.0.1:8000/live.hvq
  hvq encode 0 - | hvq play -
"""


def _open_browser(link: str) -> None:
    """Where there is no screen, Python would start a text browser in this terminal."""
    import webbrowser

    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()


def _offer(link: str) -> None:
    click.echo(link)
    port = urlsplit(link).port
    common.say(f"open that link; Ctrl-C stops. From another machine, first: ssh -L {port}:127.0.0.1:{port} HOST")
    _open_browser(link)


def _wait_for_ever() -> NoReturn:
    while True:
        time.sleep(0.1)  # an endless wait would miss a signal that comes to another thread


def _serve_folder(path: str, loop: bool, paused: bool) -> int:
    from ..browser.access import Address
    from ..live.site import Site

    (folder := Folder(path)).recorded()
    site = Site(Address(), os.path.abspath(path), folder.segments, live=False, autoplay=not paused, loop=loop)
    with contextlib.closing(site), contextlib.suppress(common.Stopped):  # which is how serving ends
        _offer(site.url)
        _wait_for_ever()
    return 0


def _serve(source: str, loop: bool, paused: bool) -> int:
    from ..browser.server import serving

    if urls.is_url(source):
        raise click.UsageError("--browser needs a file: a recorder's own link opens in a browser as it is")
    if source == "-" or is_special(source):
        raise click.UsageError("--browser needs a file, not a pipe: save the video first")
    with (
        common.open_despite_damage(source) as (video, damage),
        contextlib.closing(open_source(source, video.name)) as file,
        serving(file, video.name, loop, paused, video.is_being_written) as link,
        contextlib.suppress(common.Stopped),
    ):
        _offer(link)
        # The browser does not tell this side what it has lost, so the checksums are read here too.
        reporter = video.new_reporter()
        for _ in video.packets(reporter.report):
            pass
        reporter.flush()
        _wait_for_ever()
    return int(bool(damage))


def _window(source: str, video: PacketReader) -> Window:
    try:
        return Window(
            f"hvq play {urls.without_password(source)}"
            + " (silent: --browser plays the sound)" * bool(video.description.tracks)
        )
    except HVQError as error:
        raise HVQOSError(f"{error}; hvq play FILE --browser needs no display") from error


@click.command("play", help=_HELP)
@click.argument("source", callback=common.one_file)
@click.option("--loop", is_flag=True, help="Start again at the end.")
@click.option("--paused", is_flag=True, help="Start paused.")
@click.option("--browser", is_flag=True, help="Play it in a web browser, in place of a window.")
def command(source: str, loop: bool, paused: bool, browser: bool) -> int:
    if common.is_folder(source):
        if not browser:
            raise HVQValueError(f"{source} is a folder: --browser plays a whole recording, and a window one file")
        return _serve_folder(source, loop, paused)
    if browser:
        return _serve(source, loop, paused)
    common.refuse_terminal(source)
    with common.open_despite_damage(source, threads=0) as (video, damage), _window(source, video) as window:
        if video.description.tracks:
            common.say("this window is silent: hvq play FILE --browser plays the sound")
        still_image = video.seekable and video.complete and len(video) == 1
        player = Player(video, window, loop, paused or still_image)
        player.run()
    common.say(f"showed {player.shown} frames, and dropped {player.dropped} that were late")
    return int(bool(damage))

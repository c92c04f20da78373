"""What reading a URL costs, counted at the server: the table in docs/remote.md."""

import io
import itertools
import random
import sys
from collections import deque
from pathlib import Path

import hvqcodec

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from helpers import clip
from servers import Bucket

COUNT = 3000
READS = {
    "The first `len`": len,
    "The first frame that is fetched": lambda video: video[2000],
    "Another frame": lambda video: video[1001],
    "`take` of 16 at random": lambda video: video.take(random.Random(0).sample(range(COUNT), 16)),
}


def costs(keyint: int) -> dict[str, tuple[int, int]]:
    frames = clip(30, 352, 288)
    with hvqcodec.open(file := io.BytesIO(), "w", keyint=keyint) as out:
        for frame in itertools.islice(itertools.cycle(frames + frames[-2:0:-1]), COUNT):
            out.write(frame)
    with (bucket := Bucket(file.getvalue())).serving() as url:
        with hvqcodec.open(url) as video:
            found = {"Opening": bucket.cost()}
            for name, read in READS.items():
                read(video)
                found[name] = bucket.cost()
        with hvqcodec.open(url) as video:
            deque(video.images(), 0)
        return found | {"Opening, and the whole file in order": bucket.cost()}


if __name__ == "__main__":
    columns = [costs(2), costs(60)]
    print("| | `keyint=2` | `keyint=60` |\n|---|---|---|")
    for name in columns[0]:
        print(f"| {name} |", *(f"{each[name][0]}, {each[name][1] / 1000:,.0f} kB |" for each in columns))

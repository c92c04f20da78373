"""Record a robot's episode, and load windows of it with PyTorch:  python examples/episode.py [FOLDER]

The sensors are synthetic, so it runs anywhere. Each has a file and a rate of its own, and they share one clock.
"""

import importlib.util
import sys
from pathlib import Path

import cv2
import numpy as np

import hvqcodec

WIDTH, HEIGHT = 320, 240
FRONT_FPS, WRIST_FPS, DEPTH_FPS = 30, 50, 15
HISTORY = np.array([-0.2, -0.1, 0.0])  # the moments that a window shows, in seconds from its present
HORIZON = 8  # steps of joint angles to predict
SHRINK = 4
SIZE = (WIDTH // SHRINK, HEIGHT // SHRINK)  # at which the model takes images


def joint_angles(time: float) -> np.ndarray:
    return np.array([0.8 * np.sin(time), 1.2 * np.sin(1.7 * time)])


def arm(time: float) -> np.ndarray:
    """The places of its shoulder, elbow and hand, in pixels."""
    angles = np.cumsum(joint_angles(time))
    links = 90 * np.column_stack([np.sin(angles), -np.cos(angles)])
    return np.cumsum([(WIDTH / 2, HEIGHT), *links], axis=0).round().astype(np.int32)


def front_camera(time: float) -> np.ndarray:
    """RGB."""
    image = np.full((HEIGHT, WIDTH, 3), (70, 90, 120), np.uint8)
    return cv2.polylines(image, [arm(time)], False, (240, 130, 30), 16, cv2.LINE_AA)


def wrist_camera(time: float) -> np.ndarray:
    return cv2.getRectSubPix(front_camera(time), (160, 120), arm(time)[-1].tolist())


def depth_camera(time: float) -> np.ndarray:
    """In millimetres, with 0 where there is no reading."""
    floor = np.linspace(3000, 1500, HEIGHT)[:, None] + np.random.default_rng(round(time * 1000)).normal(
        0, 2, (HEIGHT, WIDTH)
    )
    depth = cv2.polylines(floor.astype(np.uint16), [arm(time)], False, 0, 22)
    return cv2.polylines(depth, [arm(time)], False, 800, 16)


def record(folder: Path, seconds: float = 4) -> None:
    """On a real robot, each loop is a sensor's thread, and `time` comes from its clock."""
    folder.mkdir(parents=True, exist_ok=True)
    colour = {"order": "rgb", "quality": 80, "keyint": 4}  # short GOPs make shuffled reading quick
    with hvqcodec.open(folder / "front.hvq", "w", fps=FRONT_FPS, metadata={"task": "wave"}, **colour) as front:
        for time in np.arange(0, seconds, 1 / FRONT_FPS):
            front.write(front_camera(time), time=time, data={"joints": joint_angles(time)})
    with hvqcodec.open(folder / "wrist.hvq", "w", fps=WRIST_FPS, **colour) as wrist:
        for time in np.arange(0, seconds, 1 / WRIST_FPS):
            wrist.write(wrist_camera(time), time=time)
    with hvqcodec.open(folder / "depth.hvq", "w", fps=DEPTH_FPS, max_error=2, keyint=4) as depth:
        for time in np.arange(0, seconds, 1 / DEPTH_FPS):
            depth.write(depth_camera(time), time=time)


class Windows:
    """A dataset: for each step, what the cameras have just seen, and the joint angles that come next.

    Its readers are opened once. A DataLoader's workers inherit them, or get them pickled.
    """

    def __init__(self, folder: Path) -> None:
        self.cameras = {name: hvqcodec.open(folder / f"{name}.hvq", order="rgb") for name in ("front", "wrist")}
        self.depth = hvqcodec.open(folder / "depth.hvq")
        front = self.cameras["front"]
        self.times, self.joints = front.times, np.array([step["joints"] for step in front.data], np.float32)
        self.steps = np.flatnonzero(self.times[:-HORIZON] + HISTORY[0] >= self.times[0])

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        return self.__getitems__([index])[0]

    def __getitems__(self, indices: list[int]) -> list[dict[str, np.ndarray]]:
        """A DataLoader asks for a whole batch, so frames that its windows share are decoded once."""
        steps = self.steps[indices]
        moments = self.times[steps, None] + HISTORY
        # These raise an error if a sensor has no frame near a moment, as when it dropped some.
        batch = {name: video.take_at(moments, size=SIZE) for name, video in self.cameras.items()}
        # A size would average depths with the zeros beside them, so samples are picked instead.
        picked = slice(SHRINK // 2, None, SHRINK)
        batch["depth"] = self.depth.take_at(moments, tolerance=0.04)[..., picked, picked] / np.float32(1000)  # metres
        batch["joints"] = self.joints[steps]
        batch["actions"] = self.joints[steps[:, None] + np.arange(1, HORIZON + 1)]
        return [{name: values[row] for name, values in batch.items()} for row in range(len(steps))]


def load(folder: Path) -> None:
    from torch.utils.data import DataLoader

    windows = 0
    for batch in DataLoader(Windows(folder), batch_size=16, shuffle=True, num_workers=2):
        if not windows:
            print(*(f"{name}: {tuple(values.shape)} of {values.dtype}" for name, values in batch.items()), sep="\n")
        windows += len(batch["joints"])
    print(f"loaded {windows} windows")


if __name__ == "__main__":
    episode = Path(sys.argv[1] if len(sys.argv) > 1 else "episode")
    record(episode)
    print(f"recorded {episode}: {sum(path.stat().st_size for path in episode.glob('*.hvq')):,} bytes")
    if not importlib.util.find_spec("torch"):
        sys.exit("loading it needs PyTorch: pip install torch")
    load(episode)

import importlib.util
import runpy
import subprocess
import sys
import types

import cv2
import numpy as np
import pytest
from helpers import ROOT

import hvqcodec

EPISODE = ROOT / "examples" / "episode.py"


def test_an_episodes_windows_show_what_each_sensor_saw_then(folder):
    episode = types.SimpleNamespace(**runpy.run_path(str(EPISODE)))
    episode.record(folder, seconds=0.7)
    with hvqcodec.open("depth.hvq") as video:
        depths = np.array([episode.depth_camera(number / 15) for number in range(len(video))])
        assert np.abs(video.take(range(len(video))) - depths.astype(int)).max() == 2
    windows = episode.Windows(folder)
    assert len(windows) == 21 - 6 - episode.HORIZON
    window = windows[6]  # at 0.4 s
    assert window["joints"] == pytest.approx(episode.joint_angles(0.4))
    assert window["actions"][2] == pytest.approx(episode.joint_angles(0.5))
    for name, camera in (("front", episode.front_camera), ("wrist", episode.wrist_camera)):
        seen = [cv2.resize(camera(time), episode.SIZE, interpolation=cv2.INTER_AREA) for time in (0.2, 0.3, 0.4)]
        assert min(map(cv2.PSNR, window[name], seen)) > 35
    assert window["depth"][2] == pytest.approx(depths[6, 2::4, 2::4] / 1000, abs=0.0021)


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="PyTorch is not installed")
def test_an_episode_goes_through_a_data_loader(folder):
    done = subprocess.run([sys.executable, EPISODE], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "wrist: (16, 3, 60, 80, 3) of torch.uint8\ndepth: (16, 3, 60, 80) of torch.float32" in done.stdout
    assert "loaded 106 windows" in done.stdout

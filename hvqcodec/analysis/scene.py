"""A generated clip, for the demo and the benchmarks: textured hills that pan, with balls rolling past."""

from collections.abc import Iterator

import numpy as np

from ..frame import Frame


def _clouds(rng: np.random.Generator, height: int, width: int, roughness: float) -> np.ndarray:
    """Noise of deviation 1 that repeats at its edges, with less and less at the finer scales."""
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.004
    spectrum = np.fft.rfft2(rng.standard_normal((height, width))) * frequency**-roughness * np.exp(-9 * frequency**2)
    field = np.fft.irfft2(spectrum, (height, width))
    return ((field - field.mean()) / field.std()).astype(np.float32)


def _landscape(rng: np.random.Generator, height: int, width: int) -> np.ndarray:
    y, x = np.indices((height, width), np.float32)
    cloud = np.clip(_clouds(rng, height, width, 1.8) - 0.2, 0, 1.5)[..., None]
    image = (
        np.array([235, 165, 105]) + (y / height)[..., None] * np.array([0, 70, 130]) + cloud * np.array([12, 45, 80])
    )
    layers = ((0.42, (130, 110, 95), 1.5, 11), (0.58, (60, 125, 70), 1.2, 15), (0.78, (70, 140, 170), 0.9, 17))
    for number, (top, colour, roughness, contrast) in enumerate(layers):
        turn = 2 * np.pi * x / width
        ridge = height * (top + 0.05 * np.sin((2 + number) * turn + number) + 0.02 * np.sin(7 * turn + 2 * number))
        ground = np.array(colour) + contrast * _clouds(rng, height, width, roughness)[..., None]
        image += np.clip(y - ridge, 0, 1)[..., None] * (ground - image)
    return image.astype(np.float32)


def _draw_ball(image: np.ndarray, x: float, y: float, radius: float, colour: tuple[int, int, int]) -> None:
    top, left = max(0, int(y - radius)), max(0, int(x - radius))
    region = image[top : max(0, int(y + radius) + 2), left : max(0, int(x + radius) + 2)]
    down, across = np.indices(region.shape[:2]) + np.array([top - y, left - x])[:, None, None]
    stripes = np.clip(4 * np.sin(4 * (np.arctan2(down, across) - x / radius)), -1, 1)[..., None] / 2 + 0.5
    shade = 1 - 0.5 * np.hypot(across + radius / 3, down + radius / 3)[..., None] / (1.5 * radius)
    paint = shade * (np.array(colour) * stripes + 245 * (1 - stripes))
    region += np.clip(radius - np.hypot(across, down), 0, 1)[..., None] * (paint - region)


def scene(frames: int = 90, width: int = 352, height: int = 288) -> Iterator[Frame]:
    landscape = _landscape(np.random.default_rng(1998), height, 2 * width)
    for number in range(frames):
        whole, part = divmod(0.7 * number, 1)
        columns = np.take(landscape, np.arange(width + 1) + int(whole), axis=1, mode="wrap")
        image = columns[:, :-1] + np.float32(part) * (columns[:, 1:] - columns[:, :-1])
        for speed, start, floor, size, colour in (
            (2.3, 0.1, 0.8, 0.11, (40, 50, 220)),
            (-1.4, 0.8, 0.6, 0.07, (200, 90, 30)),
        ):
            radius = size * height
            x = (start * width + speed * number * width / 352 + radius) % (width + 2 * radius) - radius
            _draw_ball(image, x, height * (floor - 0.18 * abs(np.sin(number * speed / 25))), radius, colour)
        yield Frame.from_bgr(np.clip(image + 0.5, 0, 255).astype(np.uint8), number / 30)

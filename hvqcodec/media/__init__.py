"""Video from and to the outside world. Only this package uses OpenCV, PyAV and Pillow, each loaded on first use."""

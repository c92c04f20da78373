"""Video from and to the outside world. Only this package uses OpenCV, and it loads it on first use."""

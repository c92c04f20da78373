"""Bringing the JavaScript player in `web/` to a browser: as a page, from a server, or in a notebook."""

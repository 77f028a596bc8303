"""Pure functions on paths, header names, cookies, media types and origins.

Nothing here does I/O or knows the config.
"""

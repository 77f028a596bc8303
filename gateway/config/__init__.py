"""Typed settings, loading them, and saying what is wrong with them.

`load` turns gateway.yaml into a Config, or into every Problem in it at once.
"""

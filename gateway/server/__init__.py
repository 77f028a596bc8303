"""Processes, listeners and reloads. It puts the other parts together.

A supervisor keeps Workers. Each holds one Gateway, whose Runtime is all that is built from one config.
"""

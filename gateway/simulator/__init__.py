"""A stand-in for one NetSuite account, and the demo that is built on it.

It shares no protocol code with the gateway, and serving never imports it. An Account holds all of its state.
"""

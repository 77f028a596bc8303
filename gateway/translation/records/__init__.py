"""The calls that name their records, such as get, add and initialize.

A Plan turns such a call into Steps, each of which is one REST request for one record.
"""

"""The one decision, and the identity that follows from it.

The Gate turns a request into an Admission, a step of signing in, or a Refusal. A Stamp is the identity for one route.
"""

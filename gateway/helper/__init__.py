"""The endpoints with which an app calls NetSuite for its user.

A grant names the Caller. A Call is one request, with its place in the queue, its retries and its AuditLine.
"""

"""Sockets and HTTP/1.1 framing, on both sides.

The ListenerProtocol reads each request from a client into an Exchange. An AppConnection, from a route's Pool, carries
one request at a time to the app. Each of the two keeps to its socket and its timeouts, and leaves the bytes to a reader
that does no I/O and names its states: the RequestReader and the AnswerReader.
"""

"""How long a sign-in lasts, and where it is kept.

A Record is what a Store holds, sealed with Keys. A Session is the part that each worker caches, and the ChangeFeed
tells it when to read one anew. Sessions puts these together.
"""

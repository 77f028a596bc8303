"""What changes in a request or an answer as it passes.

The Forwarder carries an admitted request to the app and back. Each other file is one kind of change.
"""

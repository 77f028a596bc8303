"""From a request to its route.

The Router reads a ClientRequest and finds its Site, which is one public origin. The Site matches the path to a Route.
"""

"""`soap_via: rest`: making the REST calls that gateway.translation plans. Only such a route imports this."""

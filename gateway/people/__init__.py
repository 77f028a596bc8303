"""Who someone is: a User, in a NetSuite account, and whether two of them are the same person."""

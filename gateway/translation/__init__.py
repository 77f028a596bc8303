"""SOAP calls as REST calls, and their answers back. Pure functions: nothing here touches the network.

A Schema, from the WSDL, has SOAP's fields, and a Shape, from the account's catalog, has REST's. A call is translated
whole or refused whole, and `plans.py` says by which package: `records` if it names its records, and `search` if it
finds them. `to_rest` and `to_soap` convert one record, and Answers writes the envelope.
"""

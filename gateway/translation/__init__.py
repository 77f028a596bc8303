"""SOAP calls as REST calls, and their answers back. Pure functions: nothing here touches the network.

A Schema, from the WSDL, has SOAP's fields, and a Shape, from the account's catalog, has REST's. A Plan turns a call
into Steps or refuses it whole, and Answers writes what came of them.
"""

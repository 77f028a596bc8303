"""A SOAP record as the body of a REST write. A Write is one record's translation, and a Part is one level of it.

Apps often get a record, change one field and send all of it back, with fields that REST cannot write. So a record may
be translated twice. The first time only sets `wants_stored`. The second time has the record as it is stored, and
`before` is each field's stored value: what cannot be written is left out if it is the same, and refused if it is not.
"""

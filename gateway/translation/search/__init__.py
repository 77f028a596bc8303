"""The calls that find records: search, getAll, getDeleted and getSelectValue.

A SearchPlan reads such a call. A search's Criteria become one SuiteQL query for ids, with a condition for each filter.
The helper then reads each record that was found, and SearchAnswers writes the page.
"""

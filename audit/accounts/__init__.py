"""What is invoiced: each day's figure of record, the closing of a month, and the lines for the accounts.

`record` chooses the figure and `prices` values it; both are pure. `books` stores the result, with what closings
have fixed, and `closing` issues the `postings`.
"""

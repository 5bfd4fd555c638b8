"""Plants faults in a separate flow computer, and scores what the audit says of them.

Only `auditing` and `measure` may use `audit`: the figures that it is judged on owe nothing to it.
"""

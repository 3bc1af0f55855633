"""The provers, their table, and the verdicts that they lead to.

Provers use floats and solvers freely, because nothing counts until `exact` has checked it.
"""

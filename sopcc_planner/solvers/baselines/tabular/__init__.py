"""Policies that are tables over intervals of the budget, for `exact` and `cmdp`.

They share no arithmetic with the certified solver, so that each can check the other.
"""

"""A module for each kind that has pictures of its own, under the kind's name.

Its `pictures(model, values)` yields them, the main one first. `values` has those metrics that the result holds.
"""

"""Pilot contamination: the estimation error that co-pilot UEs cause each other.

`collisions` computes it exactly for a set of UEs that are active on one pilot. `pairs` does so for
every two UEs, which gives the *pair errors*. `site` keeps those up to date, and `costs` turns them
into the objective that a search minimises.
"""

"""Reversible mass-action networks, whose `model` can be swept. Nothing is public.

`equations` reads them, `balance` checks them, and `gillespie` simulates them. `solving` finds the
steady state: `mean_field` says where to look, `states` lists the states there, `master` solves
their master equation, and `equilibrium` gives the distribution at rest.
"""

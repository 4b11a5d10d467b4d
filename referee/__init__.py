"""Random systems with exact answers, run with the defaults and compared with the truth.

`networks` and `diffusions` draw them, `exact` finds their answers with none of shearsweep's code,
`trial` runs one as a sweep does, and `report` judges many.
"""

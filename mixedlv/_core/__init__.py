"""The numerical core. It knows arrays only: no pandas, patsy or statsmodels.

A variable takes up *columns*: one if it is continuous, and a dummy for each level but the first if
it is discrete. Sizes: ``px`` continuous and ``q`` discrete columns, ``p = px + q`` with the
continuous ones first, ``k`` factors, ``r`` covariate columns with the intercept first, ``n`` rows.
A leading axis ``B`` holds parameter values that are evaluated together, which is what makes many
starts cheap.
"""

"""The numerical core. It knows arrays only: no pandas, patsy or statsmodels.

Sizes: ``px`` continuous and ``q`` binary variables, ``p = px + q`` with the continuous ones first,
``k`` factors, ``r`` covariate columns with the intercept first, ``n`` rows. A leading axis ``B``
holds parameter values that are evaluated together, which is what makes many starts cheap.
"""

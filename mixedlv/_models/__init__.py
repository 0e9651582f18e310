"""The statsmodels faces: build a model, then fit it."""

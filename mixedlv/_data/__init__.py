"""Formulas, frames and arrays in; coded columns and moments out."""

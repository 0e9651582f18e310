"""CSV, Excel, Stata and SPSS files as DataFrames. It knows no model."""

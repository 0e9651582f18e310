"""Text, Excel, Stata, SPSS, SAS and Parquet files as DataFrames. It knows no model."""

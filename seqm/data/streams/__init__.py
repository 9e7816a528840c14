"""Data that are visited one partition at a time: large Parquet files and Dask DataFrames."""

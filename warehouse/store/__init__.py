"""The output folder: each run's private database, the published Parquet files, and warehouse.duckdb."""

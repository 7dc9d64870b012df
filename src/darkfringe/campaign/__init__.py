"""Campaigns: the Dask cluster, batches, stores and summaries behind the Snakemake rules."""

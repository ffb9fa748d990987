"""The report of a comparison of protocols."""

"""The report of a regression study."""

"""Turns results into pages and figures; computes nothing."""

"""Bags and tables in, messages out."""

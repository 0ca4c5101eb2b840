"""Matplotlib figures of results, tables and reports."""

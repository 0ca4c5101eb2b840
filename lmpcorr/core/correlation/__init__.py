"""Correlation functions and displacements."""

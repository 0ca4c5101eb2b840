"""Driven runs: the stages of a field, their schedule, and the limit of the response at zero field."""

"""The version of lmpcorr."""

__version__ = "0.1.0"

"""From a series to a value, its error and a verdict."""

"""The plugin route: a small compiled fix."""

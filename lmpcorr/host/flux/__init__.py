"""The test that a heat flux makes of itself, on both routes."""

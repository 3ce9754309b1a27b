"""Runs Cubby and its peers on the same work, in turn."""

"""The friction laws: a module each, and one registry."""

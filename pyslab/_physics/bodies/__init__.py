"""The bodies: a module each, and one registry."""

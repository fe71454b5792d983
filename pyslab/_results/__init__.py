"""Stored runs and studies as users see them, and what replaying them measures."""

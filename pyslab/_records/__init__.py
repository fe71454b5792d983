"""A laboratory's record: its rows, the drive's motion, the timeline, and what is measured on that."""

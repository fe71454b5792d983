"""Result files, and the work folder that keeps a job safe until its result is written."""

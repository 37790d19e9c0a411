"""Recordings, the software front end and reports."""

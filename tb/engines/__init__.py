"""The four ways to run a bench."""

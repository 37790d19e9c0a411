"""The driver: transports, commands, and blocks of samples."""

"""Verified FPGA cores for surface EMG."""

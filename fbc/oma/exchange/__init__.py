"""The LDS and LMS stations."""

"""Distributions of sojourn times and rewards, known by their exact moments."""

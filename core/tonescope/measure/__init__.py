"""Profiles, regions, histograms and quality metrics."""

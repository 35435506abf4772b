"""Measurements on planes: profiles, regions, histograms, slopes and colour differences."""

"""Scores and tunes results: metrics, spot contrast, and fitting to a target."""

"""Pyramids, blurs, spectra and gap filling, shared by the operators."""

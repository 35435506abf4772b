"""Scans: DICOM, NIfTI and NRRD."""

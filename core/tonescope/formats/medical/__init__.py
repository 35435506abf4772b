"""Scans: DICOM, and the formats that keep a volume in one file or a pair."""

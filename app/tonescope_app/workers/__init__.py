"""Requests and their scheduling. Jobs see frozen values and arrays, never a Qt object."""

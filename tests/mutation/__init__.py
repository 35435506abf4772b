"""Damages small files of every format at random. Each must give an image or a refusal, within limits."""

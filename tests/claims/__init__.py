"""The five papers' claims, measured. Each paper's module has `TITLE`, `FILES` and `reproduce(images)`."""

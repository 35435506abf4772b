"""`python -m tests.docs` remakes the docs' tables of parameters and their screenshots."""

from tests.docs.screenshots import remake
from tests.docs.tables import PAGES, with_tables

for page in PAGES:
    page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
remake()

"""`python -m tests.docs` remakes the docs' tables of parameters and their screenshots."""

from tests.docs.screenshots import take_screenshots
from tests.docs.tables import PAGES, update_tables

for page in PAGES:
    page.write_text(update_tables(page.read_text("utf-8")), "utf-8")
take_screenshots()

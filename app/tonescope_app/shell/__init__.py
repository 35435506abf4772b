"""The window itself: its docks, menus and dialogs, and how it starts and ends."""

"""The image panes and what lies around them."""

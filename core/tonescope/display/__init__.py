"""The one way from values to pixels: grey curves, colour maps and shading."""

"""A second implementation of the forecast, from a saved model's numbers to the bands.

It follows docs/method.md and docs/model-format.md. It uses the standard library alone, and imports
nothing from the rest of xflex-r, so that an export can carry it. It is plain rather than fast.
"""

"""Runs steps in a folder, and does again only what has changed."""

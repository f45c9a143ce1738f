"""Stored rows as a page, as Markdown, and as figures and tables for a paper. Nothing is solved."""

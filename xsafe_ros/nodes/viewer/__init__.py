"""A browser page that shows the filter's own world. docs/guides/viewer.md describes it."""

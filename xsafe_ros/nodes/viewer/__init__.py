"""A browser page that shows the filter's own world. docs/viewer.md describes it."""

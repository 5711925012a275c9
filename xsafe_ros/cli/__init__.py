"""The `xsafe` command."""

"""The X-Safe algorithms, one a file, and the filter that joins them."""

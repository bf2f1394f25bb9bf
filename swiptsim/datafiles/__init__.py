"""Text, tables and arrays, as people save them."""

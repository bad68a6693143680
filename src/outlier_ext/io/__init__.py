"""Files in and out.

`table` reads any format as numbers and text, `assays` makes samples of it, and `writing` writes
tables and block models whole or not at all.
"""

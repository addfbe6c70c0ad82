"""Runs programs on large arrays in SIMD machine code, which LLVM compiles once for a process."""

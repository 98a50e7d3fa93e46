"""All of the kit that uses the internals of Numba and llvmlite. Elsewhere it is ordinary Numba.

These internals are not promised to stay, so pyproject.toml caps Numba at the newest minor version
that is tested. To raise the cap, run tests/solver under the new version.

``kernels`` keeps compilation short, and calls cheap:

- ``_nrt=False`` drops reference counting, and the ``no_*_wrapper`` options drop the entry points
  of functions that Python never calls.
- ``infer_global`` lets compiled code call a function that stays plain Python for everyone else, and
  ``targetoptions`` on such a function has Numba inline it.
- ``dispatcher.compile`` and ``overloads`` give an entry point that skips the check of types, and
  the address of a function. ``call_conv`` calls that address, so one solver serves every scheme.
- ``numba.config`` sets the cache's folder for the kit alone, and ``event`` tells when to print the
  notice of compilation.

``duals`` adds a type for dual numbers, with its data model, casts and operators in llvmlite's IR.
That gives each scheme its exact Jacobian from the one function that states its equations.

``vectors`` writes two loops in IR with a fixed order of summation, so that the band solver is fast
and still rounds alike on every processor.
"""

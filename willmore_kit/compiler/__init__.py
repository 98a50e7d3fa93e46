"""The only part of the kit that uses the internals of Numba and llvmlite.

These internals may change, so pyproject.toml caps Numba at the newest minor version that is tested.
To raise the cap, run tests/solver under the new version.

``kernels`` keeps compilation short and calls cheap:

- ``_nrt=False`` turns off reference counting, and the ``no_*_wrapper`` options omit the entry
  points of functions that Python never calls.
- ``infer_global`` lets compiled code call a function that remains plain Python for other callers.
  ``targetoptions`` on such a function makes Numba inline it.
- ``dispatcher.compile`` and ``overloads`` give an entry point without type checks, and the
  address of a function. ``call_conv`` calls that address, so one solver serves every scheme.
- ``event`` reports when compilation starts, so that a notice can be printed.

``cache`` subclasses Numba's cache, for a folder of the kit's own and to survive a failed write.

``duals`` adds a type for dual numbers, with its data model, casts and operators in LLVM IR. This
gives each scheme its exact Jacobian by forward-mode automatic differentiation.

``vectors`` writes two loops in LLVM IR with a fixed order of summation, so that the band solver is
fast and still rounds in the same way on every processor.
"""

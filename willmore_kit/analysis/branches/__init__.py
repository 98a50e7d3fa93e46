"""Continuation: the branches of equilibria while one parameter changes.

``family`` has the problem at each value of the parameter, and solves it on a hyperplane. ``steps``
follows one branch on a coarse mesh, ``special_points`` locates what it passes, and ``limits``
extrapolates both to a smooth curve. ``tracing`` chooses the mesh, ``rows`` assembles the result of
one branch, and ``search`` goes from branch to branch.
"""

from .diagram import Branch, Diagram
from .search import continuation

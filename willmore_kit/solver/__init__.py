"""Newton's method on a cyclic band with a border, and the compiled time steps. All internal."""

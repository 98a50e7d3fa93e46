"""The reasons why a batch of steps ends. They are integers, because compiled code sets them."""

PAUSED = 0  # nothing has ended the run
REACHED_TIME = 1
SMALL_DROP = 2  # the paper's stopping rule
EQUILIBRIUM = 3
NO_SOLUTION = 4  # there is no next step
UNBOUNDED = 5  # the curve has grown past its limit
SETTLED = 6  # at rest, except for slow sliding in contact
BAND_OVERFLOW = 7  # a contact lies outside the band; the integrator reorders and continues

# These occur only under an Energy:
VANISHED = 8
OUT_OF_DOMAIN = 9
NOT_CONVEX = 10
NEGATIVE_TENSION = 11

# These are set by the driver:
REACHED_STEPS = -4
REGULAR = -3  # a circle, which cannot move while its length and area are fixed
INTERRUPTED = -2
STEP_LIMIT = -1  # the default limit on the number of steps

#: At equilibrium the root mean square of the normal speed, times (L/2π)³, is below this.
STEADY_SPEED = 1e-6
#: Under an Energy, it must also be so slow that it would move less than this fraction of L/2π in
#: the time so far. Otherwise a curve that creeps away ever more slowly would seem at rest.
STEADY_DRIFT = 1e-3
#: Growth rates are in units of (2π/L)⁴. One below this is within the error of a curve at rest.
NEUTRAL_RATE = 1e-4
#: The stopping rule counts an adaptive step as at least this fraction of (L/2π)⁴.
MIN_COUNTED_STEP = 1e-4

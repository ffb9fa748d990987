"""The integers by which kernels know a compartment and the rows of their work tables."""

# How a compartment's signal depends on direction.
ISOTROPIC, AXIAL, AVERAGED, TENSOR, DISPERSED, ALL_DIRECTIONS, GAMMA_RADII, FIXED_RADII = range(8)

# What sets its diffusivity across the axis (in every direction, if it is isotropic).
NONE, FREE, TORTUOUS, CYLINDER, MEAN_CYLINDER, SPHERE = range(6)

# Plan.rows: the unit gradient, and b in ms/µm².
GX, GY, GZ, B = range(4)

# Plan.timings: what the rows of one timing share. The last three change from compartment to compartment.
BIG_DELTA, SMALL_DELTA, ECHO_TIME, HIGHEST_B, RADIAL, RADIAL_BY_D, RADIAL_BY_RADIUS = range(7)
TIMING_ROWS = 7

# Plan.raw: one compartment's attenuation and its derivatives. TILT turns the axis towards rising phi, by
# arc length. FIRST and SECOND are kappa and beta, the gamma law's shape and scale, or d_perp2.
VALUE, BY_PAR, BY_PERP, BY_THETA, BY_TILT, BY_TURN, BY_FIRST, BY_SECOND = range(8)
RAW_ROWS = 8

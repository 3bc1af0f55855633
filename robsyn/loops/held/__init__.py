"""A discrete controller on a continuous plant, through a zero-order hold. Inside, the period is the unit of time."""

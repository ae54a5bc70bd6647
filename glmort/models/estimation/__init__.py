"""From a problem to identified coefficients, their covariance, and refits."""

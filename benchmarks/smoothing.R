# The R sides of smoothing.py, which follow the rules of peers.R.

by_factors <- function(cells) {
  cbind(
    cells,
    A = factor(cells$age), P = factor(cells$year), C = factor(cells$year - cells$age),
    x = (cells$age - 70) / 10, t = (cells$year - 2000) / 10
  )
}

glm.nb_apc <- function(frame) {
  library(MASS)
  function() logLik(glm.nb(deaths ~ A + P + C + offset(log(exposure)), by_factors(frame)))
}

# gnm has no such family of its own, so its fits alternate with estimates of theta, as in glm.nb.
gnm_negative_binomial <- function(frame) {
  library(gnm)
  library(MASS)
  function() {
    cells <- by_factors(frame)
    fit <- gnm(deaths ~ Mult(A, P), eliminate = A, offset = log(exposure), family = poisson,
               data = cells, verbose = FALSE)
    loglik <- -Inf
    for (round in 1:25) {
      theta <- theta.ml(cells$deaths, fitted(fit), limit = 50)
      before <- loglik
      loglik <- sum(dnbinom(round(cells$deaths), theta, mu = fitted(fit), log = TRUE))
      if (abs(loglik - before) < 1e-6) break
      fit <- gnm(deaths ~ Mult(A, P), eliminate = A, offset = log(exposure),
                 family = negative.binomial(theta), data = cells, verbose = FALSE,
                 start = c(attr(coef(fit), "eliminated"), coef(fit)))
    }
    loglik
  }
}

glmer_cohort <- function(frame) {
  library(lme4)
  function() {
    fit <- glmer(deaths ~ x + I(x^2) + t + (1 | C) + offset(log(exposure)), by_factors(frame), poisson)
    sum(residuals(fit, "deviance")^2)
  }
}

gam_cohort <- function(frame) {
  library(mgcv)
  function() {
    deviance(gam(deaths ~ x + I(x^2) + t + s(C, bs = "re") + offset(log(exposure)), poisson,
                 by_factors(frame), method = "REML"))
  }
}

# Each part is its levels' columns, less the polynomials that identify it, with a fixed penalty.
gam_apci <- function(frame) {
  library(mgcv)
  part <- function(levels, order, power, forbidden = 0, times = 1) {
    count <- nlevels(levels)
    allowed <- diag(count)
    if (forbidden) {
      powers <- outer(seq(-1, 1, length.out = count), seq_len(forbidden) - 1, `^`)
      allowed <- qr.Q(qr(powers), complete = TRUE)[, -seq_len(forbidden)]
    }
    penalty <- crossprod(diff(allowed, differences = order))
    list(columns = allowed[as.integer(levels), ] * times, penalty = list(penalty, sp = 10^power))
  }
  function() {
    cells <- by_factors(frame)
    parts <- list(
      alpha = part(cells$A, 3, 7),
      beta = part(cells$A, 3, 9, times = cells$year - mean(range(cells$year))),
      kappa = part(cells$P, 2, 7, forbidden = 2),
      gamma = part(cells$C, 3, 7, forbidden = 3)
    )
    columns <- c(lapply(parts, `[[`, "columns"), cells[c("deaths", "exposure")])
    deviance(gam(deaths ~ 0 + alpha + beta + kappa + gamma + offset(log(exposure)), poisson,
                 columns, paraPen = lapply(parts, `[[`, "penalty")))
  }
}

# Writes results.json. R is given only the dates and covariates of the synthetic lives, and the
# bundled files: exposures and reference rates are its own. README.md has the command.

suppressMessages({
  library(survival)
  library(locfit)
  library(mgcv)
})

lives_file <- commandArgs(trailingOnly = TRUE)[1]
bundled <- function(name) read.csv(file.path("glmort/datasets/files", name), check.names = FALSE)

# glm takes its standard errors from the weights of the last iteration but one, so it is run twice.
converged_glm <- function(formula, family, data, start = NULL) {
  control <- glm.control(epsilon = 1e-14, maxit = 100)
  first <- glm(formula, family, data, control = control, start = start)
  fit <- glm(formula, family, data, control = control, start = coef(first))
  stopifnot(fit$converged)
  fit
}

regression <- function(fit) {
  list(
    params = as.list(coef(fit)), std_errors = unname(sqrt(diag(vcov(fit)))),
    deviance = deviance(fit), n_obs = nobs(fit)
  )
}

# Exposure ----------------------------------------------------------------------------------------

lives <- read.csv(lives_file, stringsAsFactors = TRUE)
for (name in c("birth", "entry", "exit")) lives[[name]] <- as.Date(lives[[name]])
year_of <- function(date) as.integer(format(date, "%Y"))
new_year <- function(year) as.numeric(as.Date(paste0(year, "-01-01")))

# Each calendar year has two periods, before and after the birthday. A death is at midday.
periods_in <- function(year, after_birthday) {
  birthday <- as.numeric(as.Date(paste0(year, format(lives$birth, "-%m-%d")), "%Y-%m-%d"))
  birthday[is.na(birthday)] <- as.numeric(as.Date(paste0(year, "-03-01")))
  opens <- pmax(as.numeric(lives$entry), if (after_birthday) birthday else new_year(year))
  closes <- if (after_birthday) new_year(year + 1) else birthday
  leaves <- as.numeric(lives$exit) + lives$died / 2
  days <- new_year(year + 1) - new_year(year)
  rows <- lives
  rows$year <- year
  rows$age <- year - year_of(lives$birth) - !after_birthday
  rows$died <- as.integer(lives$died & leaves < closes)
  rows$exposure <- (pmin(leaves, closes) - opens) / days
  rows$scheduled <- ifelse(rows$died == 1, (closes - opens) / days, rows$exposure)
  rows[rows$exposure > 0, ]
}
rows <- do.call(rbind, Map(periods_in, rep(2010:2019, each = 2), c(FALSE, TRUE)))
cells <- aggregate(cbind(deaths = died, exposure) ~ age + year + sex, rows, sum)

by_year <- pyears(
  Surv(as.numeric(exit - entry) + died / 2, died) ~ tcut(as.numeric(entry), new_year(2010:2020)),
  lives, scale = 1
)
exposure <- list(
  pyears = list(days = as.vector(by_year$pyears), deaths = as.vector(by_year$event)),
  by_age = aggregate(cbind(deaths, exposure) ~ age, cells, sum)
)

# Positioning of men on TGH05 ---------------------------------------------------------------------

survivors <- bundled("TGH05_lx.csv")
l <- function(age, cohort) {
  survivors[cbind(match(age, survivors$age), match(cohort, names(survivors)))]
}
men <- subset(cells, sex == "male" & age >= 60 & age <= 94)
men <- within(men[order(men$year, men$age), ], {
  q <- 1 - l(age + 1, year - age) / l(age, year - age)
  m <- -log(1 - q)
  expected <- exposure * m
  initial <- exposure + deaths / 2
})

smr_fit <- converged_glm(deaths ~ offset(log(expected)), poisson, men)
exact <- poisson.test(sum(men$deaths), sum(men$expected))
brass <- converged_glm(cbind(deaths, initial - deaths) ~ qlogis(q), binomial, men)
absolute_error <- function(p) {
  with(men, sum(abs(deaths - initial * plogis(p[1] + p[2] * qlogis(q)))))
}
poisson_fit <- converged_glm(deaths ~ log(m) + age * year + offset(log(exposure)), poisson, men)

ages <- aggregate(cbind(deaths, expected) ~ age, men, sum)
local_likelihood <- function(degree, window) {
  fit <- locfit(
    deaths ~ lp(age, deg = degree, nn = (window + 1e-6) / nrow(ages)),
    data = ages, base = log(expected), family = "poisson", kern = "epan", ev = dat(), maxit = 100
  )
  list(
    degree = degree, window = window, df = unname(fit$dp["df1"]),
    ratio = exp(predict(fit, where = "fitp", tr = identity))
  )
}

positioning <- list(
  smr = list(
    details = unname(c(exact$estimate, exact$conf.int)),
    deviance = deviance(smr_fit), aic = AIC(smr_fit)
  ),
  Brass = regression(brass),
  PoissonPositioning = regression(poisson_fit),
  least_absolute_error = optim(coef(brass), absolute_error, control = list(reltol = 1e-12))$value,
  local_likelihood = Map(local_likelihood, 0:3, c(7, 11, 15, 21))
)

differences <- (men$deaths - fitted(smr_fit)) / men$exposure
upper_tail <- function(statistic) pchisq(statistic, df.residual(smr_fit), lower.tail = FALSE)
p_values <- list(
  deviance = upper_tail(deviance(smr_fit)),
  pearson = upper_tail(sum(residuals(smr_fit, "pearson")^2)),
  wilcoxon = wilcox.test(differences)$p.value,
  signs = binom.test(sum(differences > 0), length(differences))$p.value
)

# Logistic regression -----------------------------------------------------------------------------

# The chance of dying in a fraction e of a year is 1 - (1 - q)^e, where logit q is the predictor.
power_link <- function(e) {
  log_survival <- function(eta) e * plogis(-eta, log.p = TRUE)
  structure(class = "link-glm", list(
    name = "power",
    linkfun = function(mu) qlogis(-expm1(log1p(-mu) / e)),
    linkinv = function(eta) -expm1(log_survival(eta)),
    mu.eta = function(eta) e * plogis(eta) * exp(log_survival(eta)),
    valideta = function(eta) TRUE
  ))
}

risks <- died ~ age + sex + smoker + log(bmi) + log_sum_insured
with_offset <- update(risks, ~ . + offset(log(scheduled)))
offset_fit <- converged_glm(with_offset, binomial, rows)
logistic <- lapply(
  list(
    offset = offset_fit,
    cloglog = converged_glm(with_offset, binomial("cloglog"), rows),
    power = converged_glm(risks, binomial(power_link(rows$scheduled)), rows, coef(offset_fit))
  ),
  function(fit) c(regression(fit), aic = AIC(fit), bic = BIC(fit))
)

dropped <- drop1(offset_fit, test = "LRT")[-1, ]
drop_one <- list(term = rownames(dropped), statistic = dropped$LRT, p_value = dropped$`Pr(>Chi)`)

# Stepwise selection ------------------------------------------------------------------------------

scope <- "age + sex + smoker + occupation + bmi + log_sum_insured + riders + distance + age:smoker"
older <- subset(rows, year >= 2015)
stepwise_path <- function(direction, criterion) {
  first <- if (direction == "backward") scope else "1"
  start <- glm(
    as.formula(paste("died ~", first, "+ offset(log(scheduled))")), binomial, older,
    control = glm.control(epsilon = 1e-12)
  )
  k <- if (criterion == "aic") 2 else log(nrow(older))
  fit <- step(start, as.formula(paste("~", scope)), direction = direction, k = k, trace = 0)
  list(
    direction = direction, criterion = criterion, moves = I(as.character(fit$anova$Step[-1])),
    scores = fit$anova$AIC, deviance = deviance(fit)
  )
}
directions <- rep(c("backward", "forward", "both"), each = 2)
stepwise <- list(scope = scope, paths = unname(Map(stepwise_path, directions, c("aic", "bic"))))

# Random effects ----------------------------------------------------------------------------------

groups <- aggregate(cbind(deaths = died, exposure) ~ age + occupation, rows, sum)
mixed <- gam(
  deaths ~ age + s(occupation, bs = "re") + offset(log(exposure)), poisson, groups,
  method = "REML", control = gam.control(epsilon = 1e-12, newton = list(conv.tol = 1e-10))
)
random_effects <- list(
  sd = unname(1 / sqrt(mixed$sp)), edf = sum(mixed$edf), deviance = deviance(mixed),
  fixed = unname(coef(mixed)[1:2]), effects = unname(coef(mixed)[-(1:2)])
)

# Danish women ------------------------------------------------------------------------------------

women <- subset(bundled("denmark.csv"), sex == "female" & age >= 55 & age <= 89)
women <- within(women, {
  x <- age - mean(55:89)
  a <- factor(age)
  t <- factor(year)
  cohort <- year - age
  initial <- exposure + deaths / 2
})
women <- subset(women, cohort >= min(cohort) + 3 & cohort <= max(cohort) - 3)
women$g <- factor(women$cohort)
predictors <- c(
  LeeCarter = "a + Mult(a, t)", CBD = "t + t:x", APC = "a + t + g", M6 = "t + t:x + g",
  M7 = "t + t:x + t:I(x^2) + g", M8 = "t + t:x + g:I(89 - age)", Plat = "a + t + t:x + g"
)
population_model <- function(model, family) {
  left <- c(
    poisson = "deaths ~ offset(log(exposure)) +", binomial = "cbind(deaths, initial - deaths) ~"
  )
  formula <- as.formula(paste(left[family], predictors[model]))
  set.seed(1)
  fit <- gnm::gnm(formula, family = family, data = women, tolerance = 1e-8, verbose = FALSE)
  stopifnot(fit$converged)
  rates <- fitted(fit) / if (family == "poisson") women$exposure else 1
  list(
    model = model, family = family, deviance = deviance(fit), n_params = fit$rank[1],
    rates_in_2000 = unname(rates[women$year == 2000 & women$age %% 5 == 0])
  )
}
Mult <- gnm::Mult
populations <- unname(
  Map(population_model, rep(names(predictors), each = 2), c("poisson", "binomial"))
)

packages <- c("base", "survival", "locfit", "mgcv", "gnm")
results <- list(
  versions = sapply(packages, function(name) format(packageVersion(name)), simplify = FALSE),
  synthetic_lives_md5 = unname(tools::md5sum(lives_file)),
  exposure = exposure, positioning = positioning, p_values = p_values, logistic = logistic,
  drop_one = drop_one, stepwise = stepwise, random_effects = random_effects,
  populations = populations
)
jsonlite::write_json(
  results, "tests/against_r/results.json",
  auto_unbox = TRUE, digits = I(12), dataframe = "columns", pretty = TRUE
)

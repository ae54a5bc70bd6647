"""What users of statsmodels, R and scikit-learn type first, and what does the job here.

Each key is a list of words. The outer ones are classes (or, for options, also methods), and the
inner ones are the guesses. A test runs whatever an answer has between backticks.
"""

_RADIX = 'The radix is 100,000. For 1,000 lives, use `life_table.frame["l"] / 100`.'
_REGROUP = "To add single ages up into groups, use `data.pool(age_widths=5)`."
_BY_GROUP = (
    'Fit each population, as in `{s: model.fit(data.select(sex=s)) for s in ("female", "male")}`, '
    'or name it in the formula, as in `gm.Model("deaths ~ sex * age").fit(data)`.'
)

ATTRIBUTES = {
    "Model Ensemble": {
        "predict forecast simulate summary params plot table score aic bic diagnose bootstrap": (
            "A model holds no estimates. Fit it first, and ask the result: `model.fit(data)`."
        ),
        "get_params set_params fit_predict": (
            "For scikit-learn, wrap it: `gm.sklearn.MortalityRegressor(model)`."
        ),
    },
    "Fit": {
        "pvalues pvalue p_value": "Use `fit.p_values`.",
        "tvalues zvalues": "Use `fit.params / fit.std_errors`.",
        "conf_int confint confidence_intervals": "Use `fit.interval(0.95)`.",
        "coef coef_ coefs coefficients intercept_": "Use `fit.params`.",
        "bse se stderr std_err standard_errors": "Use `fit.std_errors`.",
        "cov_params vcov cov": "Use `fit.covariance`.",
        "llf logLik log_likelihood": "Use `fit.loglik`.",
        "df_model npar": "Use `fit.n_params`.",
        "df_resid": "Use `fit.n_obs - fit.n_params`.",
        "scale pearson_chi2": "Pearson's χ² per degree of freedom is `fit.dispersion`.",
        "get_prediction": "Use `fit.predict_interval()`.",
        "ax alpha": "Use `fit.age_effect`.",
        "bx beta": "Use `fit.age_loadings`.",
        "kt kappa": "Use `fit.period_indexes`.",
        "gc gamma": "Use `fit.cohort_index`.",
        "b0x": "Use `fit.cohort_loadings`.",
        "anova drop1 wald_test lrtest": "Test each term with `gm.drop_one(fit)`.",
    },
    "EnsembleFit": {
        "coef coef_ pvalues p_values conf_int interval std_errors bse period_indexes kt ax bx": (
            "Each member has its own coefficients: see `ensemble.fits`."
        ),
    },
    "Fit EnsembleFit": {
        "fittedvalues fitted fitted_values mu": (
            'Use `fit.predict(kind="deaths")`, or `fit.predict(kind="q")` for rates.'
        ),
        "resid resid_deviance resid_pearson resid_response": 'Use `fit.residuals("pearson")`.',
        "nobs": "Use `fit.n_obs`.",
        "predict_proba": 'Use `fit.predict(kind="q")`.',
        "score rsquared r2 mape": "See `fit.diagnose().measures`.",
        "get_forecast project": "Use `fit.forecast(20)`.",
        "q m qx mx rates life_table life_expectancy survival close": (
            "Take the table of rates first: `fit.table()`."
        ),
    },
    "Projection Mixture": {
        "q m qx mx rates mean predicted_mean frame to_frame to_csv to_excel life_table "
        "life_expectancy survival close period cohort": (
            "Take the table of rates first, as in `forecast.table().q`."
        ),
        "conf_int confint lower upper quantile summary_frame": (
            'Use `forecast.interval(0.95, kind="q")`.'
        ),
        "kt gc": "Use `forecast.period_indexes` or `forecast.cohort_index`.",
    },
    "Scenarios": {
        "q m qx mx frame to_frame select": (
            'Use `scenarios.rates("q", age=65)`, or `scenarios[0]` for the table of one scenario.'
        ),
        "mean median quantile conf_int": 'Use `scenarios.interval(0.95, kind="q")`.',
        "kt gc paths": "Use `scenarios.period_indexes` or `scenarios.cohort_index`.",
    },
    "LifeTable": {
        "lx l dx d px p Lx Tx ex e to_frame to_pandas": (
            'The columns l, d, p, q, m, L, T and e are in a frame: `life_table.frame["l"]`.'
        ),
        "radix": _RADIX,
        "Dx Nx Cx Mx Sx Rx": "Use `life_table.commutation(interest=0.02)`.",
        "period cohort years": "A life table is the same in every year, so use it as it is.",
    },
    "ProspectiveTable": {
        "lx l dx d px p Lx Tx ex e frame radix commutation": (
            'Take one year or one cohort first: `table.period(2030).frame["l"]` or '
            "`table.cohort(1960).frame`."
        ),
        "improve": "Take the base year first: `table.period(2030).improve(0.015, start=2030)`.",
        "to_frame to_pandas loc": "The rates by age and year are `table.q` and `table.m`.",
    },
    "RateTable SelectTable": {
        "qx mx mu rates": "Use `table.q` or `table.m`.",
        "pxt qxt tpx npx": "Use `life_table.survival(65, 10)`.",
        "exn expectancy": "Use `life_table.life_expectancy(65)`.",
        "omega max_age": "Use `table.ages[-1]`.",
        "axn ax annuity": "Use `gm.Annuity().value(life_table, age=65, interest=0.02)`.",
        "Axn Ax insurance": "Use `gm.Insurance().value(life_table, age=65, interest=0.02)`.",
    },
    "MortalityData": {
        "deaths exposure exposures Dxt Ext head tail columns shape loc iloc groupby describe "
        "to_frame to_pandas to_csv to_excel df values": (
            'The cells are a pandas frame, as in `data.frame["deaths"]`.'
        ),
        "filter subset query where": 'Use `data.select(sex="male", age=(55, 89))`.',
        "rates q m qx mx life_table life_expectancy": (
            'Use `data.table(sex="male")`, or `data.crude_rates()` for intervals.'
        ),
        "regroup group group_ages regroup_ages abridge aggregate rebin": _REGROUP,
        "fit": "A model fits data: `model.fit(data)`.",
    },
    "Benefit": {
        "price pv npv apv epv present_value": (
            "Use `gm.Annuity().value(life_table, age=65, interest=0.02)`."
        ),
        "premium reserve reserves": (
            "Those belong to a contract: `gm.Contract(gm.Insurance(), gm.Annuity(term=10))`."
        ),
    },
    "AnnuityBook": {
        "value price pv npv present_value liability best_estimate reserves": (
            "The expected present value is `book.reserve(life_table, interest=0.02)`."
        ),
        "simulate var value_at_risk quantile capital std plot": (
            "Draw the liability first: `book.risk(life_table, interest=0.02, seed=1)`."
        ),
    },
    "BookRisk": {
        "var VaR": "Use `risk.value_at_risk()`.",
        "cvar tvar es": "Use `risk.expected_shortfall()`.",
    },
    "Comparison": {
        "best_ best_model best_estimator_ winner": "Use `comparison.best`.",
        "aic bic table results ranking cv_results_ to_frame": "Use `comparison.frame`.",
    },
    "Displayed": {"summary": "Printing it shows its summary, as does a notebook."},
}

OPTIONS = {
    "backtest compare": {"h steps cv": "Give the years ahead as horizon=."},
    "forecast simulate": {
        "h steps years periods n_ahead n_years": "Give horizon=, as in `fit.forecast(horizon=20)`.",
        "nsim n_sims nsimulations repetitions": "Use `fit.simulate(n=100, horizon=20, seed=1)`.",
    },
    "predict predict_interval": {
        "age year ages years sex cohort newdata exog X": (
            'Give the rows as a frame: `fit.predict(pd.DataFrame({"age": [65], "year": [2010]}))`. '
            "For a grid of ages and years, use `fit.table()`, or `fit.forecast(20).table()`."
        ),
        "type which linear": 'Give kind=, as in `fit.predict(kind="deaths")`.',
    },
    "residuals": {"type": 'Use `fit.residuals("pearson")`.'},
    "interval predict_interval": {"alpha": "Give the level, as in `fit.interval(level=0.95)`."},
    "fit": {
        "by groupby group groups": _BY_GROUP,
        "age ages year years sex ages_fit years_fit subset": (
            'Select the cells first: `model.fit(data.select(sex="male", age=(60, 80)))`.'
        ),
        "sample_weight freq_weights var_weights wxt": (
            "Give weights=, as in `model.fit(data, weights={2010: 0})`."
        ),
        "family link": 'That belongs to the model: `gm.LeeCarter(family="binomial")`.',
    },
    "Model": {
        "data": 'The data goes to fit: `gm.Model("deaths ~ age").fit(data)`.',
        "offset exposure": "The data's column named exposure is used, with no option.",
    },
    "Benefit": {
        "amount payment sum_assured benefit": "Multiply the benefit: `12_000 * gm.Annuity()`.",
        "age x table interest i rate": (
            "The basis is given to value: `gm.Annuity().value(life_table, age=65, interest=0.02)`."
        ),
        "n m k deferred deferral": "Use `gm.Annuity(term=10, defer=5, frequency=12)`.",
        "due immediate": 'Use `gm.Annuity(timing="arrears")`; the default is in advance.',
    },
    "RateTable": {
        "radix": _RADIX,
        "cohort": "Take the cohort's own table: `table.cohort(1960)`.",
    },
    "pool": {"age ages width": _REGROUP},
    "plot": {
        "ax figsize title": "It returns a matplotlib figure, to change as in `fit.plot().axes[0]`.",
    },
    "Displayed": {
        "random_state rng": "Give seed=.",
    },
}

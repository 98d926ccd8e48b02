"""The names that options take, spelled out so that help is quick. A test checks them."""

EXAMPLES = (
    "aarset", "armature_bars", "bearing_cage", "capacitors", "circuits", "fans", "fluid",
    "fluid_progressive", "heart", "jute", "jute_ranked_sets", "motorettes", "shock_absorbers",
    "turbine_wheels",
)  # fmt: skip
ESTIMATORS = (
    "mle", "mle-unbiased", "amle", "mps", "pivot", "rank", "huber", "tukey", "hampel", "lse",
    "wlse", "moments", "menon", "mml",
)  # fmt: skip
FAMILIES = (
    "weibull", "exponential", "weibull3", "inverse_weibull", "log_weibull", "flexible_weibull",
    "exponentiated_weibull", "marshall_olkin_weibull", "weibull_geometric", "odd_weibull",
    "gamma_weibull", "lognormal", "gamma", "loglogistic", "normal",
)  # fmt: skip
METHODS = (
    "best", "exact", "simulated", "rstar", "rstar-sandwich", "pivot", "profile", "bootstrap-t",
    "bca", "percentile", "weibayes", "posterior", "wald", "wald-linear",
)  # fmt: skip
MODELS = (
    "auto", "normal", "weibull", "lognormal", "nonparametric", "anova", "pooled-sd", "pooled-cv",
)  # fmt: skip
ORDERS = ("dmy", "mdy", "ymd")
SCALES = ("C", "K", "F")

"""Published data sets, each with its credit."""

from importlib import resources

import pandas as pd

from smweibull.errors import check_choice

__all__ = ["describe", "load", "names"]

_MEEKER = (
    "Meeker and Escobar (1998), Statistical Methods for Reliability Data, "
    "through R's survival package."
)
_SMRD = "as given in SMRD, the R package of Meeker and Escobar's book"
_GEZER = (
    "Gezer (2021), MSc thesis on Weibull inference under progressive Type-II censoring, "
    "Eskişehir Technical University"
)
_IPEK = "İpek (2022), MSc thesis on reliability under ranked set sampling, Hacettepe University"

_CATALOGUE = {
    "aarset": (
        "Lives of 50 devices whose hazard is bathtub-shaped.",
        "Aarset (1987), IEEE Transactions on Reliability.",
    ),
    "armature_bars": (
        "Hours until 58 generator bars failed, early (mode E) or by degradation (D). An empty "
        "'mode' is a bar still running.",
        "Doganaksoy, Hahn and Meeker (2002), Quality Progress 35(6), as given in the R package "
        "weibulltools.",
    ),
    "bearing_cage": (
        "Service hours of 1,703 bearing cages, of which 6 failed.",
        f"Abernethy, Breneman, Medlin and Reinman (1983), Weibull Analysis Handbook, {_SMRD}.",
    ),
    "capacitors": (
        "Lives of 20 capacitors; 5 were taken off test at 250.",
        "Tobias and Trindade (1995), Applied Reliability.",
    ),
    "circuits": (
        "4,156 integrated circuits that were tested for 1,370 hours, of which 28 failed.",
        f"Meeker (1987), Technometrics 29, {_SMRD}.",
    ),
    "fans": ("Service hours of 70 diesel engine fans, of which 12 failed.", _MEEKER),
    "fluid": (
        "Minutes until 19 specimens of an insulating fluid broke down at 34 kV.",
        f"Nelson (1982), Applied Life Data Analysis, as printed in {_GEZER}.",
    ),
    "fluid_progressive": (
        "The fluid test as a progressive sample: 5 specimens are withdrawn at the first failure.",
        f"The subset of Nelson's (1982) data that reproduces table 7.4 of {_GEZER}.",
    ),
    "heart": (
        "103 patients of the Stanford heart transplant programme, in 172 episodes (start, stop] "
        "of days. 'transplant' becomes 1 at the operation, and 'age' is years less 48.",
        "Crowley and Hu (1977), Journal of the American Statistical Association 72, through R's "
        "survival package.",
    ),
    "jute": (
        "Breaking strengths of jute fibres, 30 at a gauge length of 10 mm and 30 at 20 mm.",
        f"Xia et al. (2009), as printed in {_IPEK}.",
    ),
    "jute_ranked_sets": (
        "Draws from the jute data under five designs, with sets of 3 and two cycles.",
        f"Tables 6.3 to 6.9 of {_IPEK}.",
    ),
    "motorettes": ("Hours until motor insulation failed, at four temperatures.", _MEEKER),
    "shock_absorbers": (
        "Kilometres until 38 shock absorbers failed by one of two modes. An empty 'mode' is a unit "
        "still running.",
        f"O'Connor (1985), Practical Reliability Engineering, {_SMRD}.",
    ),
    "turbine_wheels": (
        "432 turbine wheels, each inspected once for cracks. An empty 'upper' means none yet.",
        _MEEKER,
    ),
}


def names() -> list[str]:
    """The names that `load` accepts."""
    return list(_CATALOGUE)


def describe(name: str) -> str:
    """What a data set measures, and whom to credit for it."""
    check_choice("name", name, _CATALOGUE)
    about, credit = _CATALOGUE[name]
    return f"{about}\nSource: {credit}"


def load(name: str) -> pd.DataFrame:
    """A fresh DataFrame of a bundled data set, with its source in ``attrs["credit"]``.

    >>> sw.datasets.load("motorettes").columns.tolist()
    ['celsius', 'hours', 'failed']
    """
    check_choice("name", name, _CATALOGUE)
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file)
    frame.attrs["description"], frame.attrs["credit"] = _CATALOGUE[name]
    return frame

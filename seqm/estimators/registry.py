"""From the name of a method to its estimator."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from seqm.errors import EstimationError, suggestion
from seqm.estimators.components import EC2SLS, EC3SLS, G2SLS
from seqm.estimators.cue import ContinuouslyUpdated
from seqm.estimators.fiml import FIML
from seqm.estimators.gmm import GMM
from seqm.estimators.i3sls import IteratedThreeStage
from seqm.estimators.ils import IndirectLeastSquares
from seqm.estimators.isur import IteratedSUR
from seqm.estimators.kclass import KClass
from seqm.estimators.liml import LIML, Fuller
from seqm.estimators.ols import OLS
from seqm.estimators.sur import SUR
from seqm.estimators.three_stage import ThreeStage
from seqm.estimators.two_stage import TwoStage
from seqm.estimators.wls import WLS
from seqm.keywords import advice_on

_ENTRY_POINTS = "seqm.estimators"
_FIT_OPTIONS = ("cov_type", "cov_kwds", "debiased", "use_t", "ar", "like", "small")
_OTHER_PROGRAMS = {"tsls": "2sls", "iv": "2sls", "reg3": "3sls", "ireg3": "i3sls", "ml": "fiml"}
_registry: dict[str, Callable[..., Any]] = {}


def register_estimator(name: str, cls: Callable[..., Any]) -> None:
    """Make ``model.fit(name, **options)`` estimate with ``cls(**options)``.

    Parameters
    ----------
    name : str
        The method's name, in any letter case. A built-in name cannot be taken.
    cls : class
        A class with a method ``estimate(design)``; see `seqm.estimators.Estimator`.

    Examples
    --------
    >>> import seqm
    >>> class TwoStage(seqm.estimators.Estimator):
    ...     def estimate(self, design):
    ...         return seqm.estimators.least_squares(design)
    >>> seqm.register_estimator("two-stage", TwoStage)
    >>> formula = "consump ~ price + income | income + farmPrice + trend"
    >>> res = seqm.Equation(formula, seqm.datasets.load("kmenta")).fit("two-stage")
    >>> print(round(res.params["price"], 4))
    -0.2436
    """
    if not isinstance(name, str) or not name:
        raise EstimationError("An estimator's name must be text.")
    if not callable(cls) or (isinstance(cls, type) and not hasattr(cls, "estimate")):
        raise EstimationError(f"'{name}' must be a class with a method estimate(design).")
    if name.lower() in _BUILT_IN and name.lower() in _registry:
        raise EstimationError(f"'{name}' is a built-in method; choose another name.")
    _registry[name.lower()] = cls


_BUILT_IN = {
    "ols": OLS,
    "wls": WLS,
    "sur": SUR,
    "isur": IteratedSUR,
    "2sls": TwoStage,
    "ils": IndirectLeastSquares,
    "kclass": KClass,
    "liml": LIML,
    "fuller": Fuller,
    "3sls": ThreeStage,
    "i3sls": IteratedThreeStage,
    "fiml": FIML,
    "gmm": GMM,
    "ec2sls": EC2SLS,
    "g2sls": G2SLS,
    "ec3sls": EC3SLS,
    "cue": ContinuouslyUpdated,
}
for _name, _cls in _BUILT_IN.items():
    register_estimator(_name, _cls)


def find_estimator(method: object, options: Mapping[str, Any]) -> tuple[str, Any]:
    """The name of a method and its estimator, made with ``options``."""
    if isinstance(method, str):
        return method.lower(), _make(method.lower(), _registered(method.lower()), options)
    if not hasattr(method, "estimate"):
        shown = f"a {type(method).__name__}" if "\n" in repr(method) else repr(method)
        raise EstimationError(f"method must be a name such as '3sls' or an estimator, not {shown}.")
    name = name_of(method)
    if isinstance(method, type):
        return name, _make(name, method, options)
    if options:
        raise EstimationError(f"Give {next(iter(options))}= to the estimator itself, not to fit.")
    return name, method


def name_of(method: object) -> str:
    if isinstance(method, str):
        return method.lower()
    cls = method if isinstance(method, type) else type(method)
    return next((key for key, known in _registry.items() if known is cls), cls.__name__)


def takes_option(method: object, option: str) -> bool:
    """An estimator that is made already takes none."""
    cls = _registered(method.lower()) if isinstance(method, str) else method
    if not isinstance(method, str | type) or not callable(cls):
        return False
    known = _parameters(cls)
    return option in known or any(one.kind is one.VAR_KEYWORD for one in known.values())


def is_built_in(estimator: object) -> bool:
    return type(estimator) in _BUILT_IN.values()


def is_built_in_name(name: str) -> bool:
    return name in _BUILT_IN


def is_registered(name: str) -> bool:
    try:
        return callable(_registered(name.lower()))
    except EstimationError:
        return False


def built_in(name: str, options: Mapping[str, Any]) -> Any:
    """Never another package's estimator, which would be code to run."""
    return _make(name, _BUILT_IN[name], options)


def _registered(name: str) -> Callable[..., Any]:
    if name not in _registry:
        from importlib.metadata import entry_points

        offered = {point.name.lower(): point for point in entry_points(group=_ENTRY_POINTS)}
        if name not in offered:
            hint = suggestion(_OTHER_PROGRAMS.get(name, name), [*_registry, *offered])
            raise EstimationError(f"There is no method '{name}'.{hint}")
        register_estimator(name, offered[name].load())
    return _registry[name]


@cache
def _parameters(cls: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(cls).parameters


def _make(name: str, cls: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    known = _parameters(cls)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for option in options:
            if option not in known:
                hint = advice_on(option, [*known, *_FIT_OPTIONS])
                raise EstimationError(f"Method '{name}' has no option '{option}'.{hint}")
    for option, parameter in known.items():
        variable = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if parameter.default is parameter.empty and option not in options and not variable:
            raise EstimationError(f"Method '{name}' needs {option}=.")
    return cls(**options)

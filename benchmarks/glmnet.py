"""Runs glmnet.R."""

import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Design
from ngc_engine.inference.lasso import PATH, LassoFit
from ngc_engine.inference.paper import Debiased


@dataclass(frozen=True)
class Glmnet:
    lasso_seconds: float
    bootstrap_seconds: float
    coefficients: Floats
    last_draw: Floats  # |t*|


def is_installed() -> bool:
    probe = ["Rscript", "-e", "library(glmnet)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def run(
    design: Design,
    fit: LassoFit,
    debiased: Debiased,
    tried: Integers,
    multipliers: Floats,
    threshold: float,
) -> Glmnet:
    inputs = {
        "regressors": design.regressors.T,
        "responses": design.responses.T,
        "instruments": debiased.instruments.T,
        "multipliers": multipliers,
        "coefficients": fit.coefficients,
        "shares": PATH,
        "tried": tried.astype(float),
        "penalties": fit.penalties,
        "spreads": debiased.spreads,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, values in inputs.items():
            values.tofile(Path(folder, name))
        script = Path(__file__).with_suffix(".R")
        subprocess.run(["Rscript", script, folder, str(design.periods), str(threshold)], check=True)
        results = np.fromfile(Path(folder, "results"))
    coefficients, last_draw = results[2:].reshape(2, *fit.coefficients.shape)
    return Glmnet(results[0], results[1], coefficients, last_draw)
